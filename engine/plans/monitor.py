"""Tells a monitor, such as Healthchecks or Uptime Kuma, that a backup has started, succeeded or failed.

Its address holds a token. It is kept in the keyring, or in a file that the user writes, and no error has it.
"""

import contextlib
import re
import threading
from enum import StrEnum
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from engine.errors import BackstayError, InvalidInput, MonitorError, NoKeyring
from engine.plans import passwords
from engine.plans.settings import Hooks, Plan
from engine.profile import Profile
from engine.storage.attempt import Attempt
from engine.storage.endpoint import Endpoint
from engine.storage.protocol import StorageOptions
from engine.textfile import read_text
from engine.translation import tr

FILE_NAME = "monitors.txt"
MAX_ADDRESS = 2000
TRIES = 3
SECONDS_PER_TRY = 4.0
SECONDS_BETWEEN_TRIES = 0.5
# The longest that a run waits for the monitor at its end, and the same after a cancel.
SECONDS_AT_END = 10.0
SECONDS_AFTER_CANCEL = 3.0


class Report(StrEnum):
    START = "start"
    SUCCESS = "success"
    FAILURE = "failure"
    TEST = "test"  # never counts as a success, since no backup was made


class Address(NamedTuple):
    endpoint: Endpoint
    login: str
    path: str
    query: str

    @property
    def is_push(self) -> bool:
        """Whether it is Uptime Kuma's kind, which takes the outcome in its query and knows no start."""
        return "/api/push/" in self.path

    def target(self, report: Report) -> str:
        """The path and query to request."""
        if self.is_push:
            status = "up" if report == Report.SUCCESS else "down"
            kept = [pair for pair in parse_qsl(self.query) if pair[0] not in ("status", "msg")]
            return f"{self.path}?{urlencode([('status', status), ('msg', f'Backstay: {report}'), *kept])}"
        ending = {Report.START: "/start", Report.FAILURE: "/fail", Report.TEST: "/log"}.get(report)
        path = self.path.rstrip("/") + ending if ending else self.path or "/"
        return f"{path}?{self.query}" if self.query else path


def parse_address(text: str) -> Address:
    if len(text) > MAX_ADDRESS:
        raise InvalidInput(tr("The monitor's address is longer than {limit} characters.", limit=MAX_ADDRESS))
    with contextlib.suppress(ValueError):
        parts = urlsplit(text)
        endpoint = Endpoint(parts.scheme, (parts.hostname or "").encode("idna").decode(), parts.port)
        path, query = (quote(each, safe="/%:@!$&'()*+,;=?") for each in (parts.path, parts.query))
        is_one_word = text.isprintable() and " " not in text
        if parts.scheme in ("http", "https") and re.fullmatch(r"[\w.:%-]+", endpoint.host) and is_one_word:
            if path.rstrip("/").endswith(("/start", "/fail")):
                raise InvalidInput(tr("Enter the monitor's address without “/start” or “/fail” at its end."))
            return Address(endpoint, unquote(parts.netloc.rpartition("@")[0]), path, query)
    raise InvalidInput(
        tr("The monitor's address must be a web address that starts with https:// or http://.")
    )


def remember_address(hooks: Hooks, text: str) -> None:
    try:
        passwords.remember_password(hooks.monitor_name, text)
    except NoKeyring as error:
        raise MonitorError(
            tr(
                "The monitor's address could not be saved, because the keyring is locked or there is none. "
                "Unlock it, or go on without a monitor. The manual shows how to keep the address in a file."
            )
        ) from error


def forget_address(hooks: Hooks) -> None:
    if hooks.monitor_key:
        passwords.forget_password(hooks.monitor_name)


def find_address(profile: Profile, plan: Plan, *, may_prompt: bool) -> str | None:
    """The plan's address from the file or else the keyring, or None if it has no monitor. May block."""
    path = profile.config / FILE_NAME
    for line in read_text(path).splitlines() if path.exists() else ():
        match line.strip().rsplit(None, 1):
            case [name, address] if name in (plan.name, plan.key):
                return address
    if not plan.hooks.has_monitor:
        return None
    if not plan.hooks.monitor_key:
        raise MonitorError(tr("The monitor's address has not been entered on this computer."))
    if stored := passwords.recall_password(plan.hooks.monitor_name, may_prompt=may_prompt):
        return stored
    raise MonitorError(
        tr("The monitor's address is neither in an unlocked keyring nor in {path}.", path=path)
    )


def send(address: Address, report: Report, superseded: threading.Event | None = None) -> None:
    """Makes one report, with a few tries. It is not tried again once `superseded` is set."""
    superseded = superseded or threading.Event()
    for tries_left in reversed(range(TRIES)):
        attempt = Attempt(lambda: _request(address, report), SECONDS_PER_TRY)
        if not attempt.done.wait(SECONDS_PER_TRY):
            attempt.abandon()
            problem = tr("The monitor did not answer in time.")
        elif not (problem := attempt.result()):
            return
        if not tries_left or superseded.wait(SECONDS_BETWEEN_TRIES):
            raise MonitorError(problem)


def try_monitor(profile: Profile, plan: Plan, text: str) -> Address:
    """Sends a test to the address in the text, or else to the plan's saved one."""
    address = parse_address(text or find_address(profile, plan, may_prompt=True) or "")
    send(address, Report.TEST)
    return address


def _request(address: Address, report: Report) -> str:
    """Returns what went wrong if another try may help, and raises if the monitor refuses."""
    import urllib3

    from engine.storage.web import WebClient

    headers = urllib3.make_headers(basic_auth=address.login or None)
    try:
        # Not named by its host, which is where some services put the token.
        client = WebClient(address.endpoint, StorageOptions(), tr("the monitor"))
        with contextlib.closing(client):
            reply = client.request("GET", address.target(report), headers)
    except BackstayError as error:
        return str(error)[:1].upper() + str(error)[1:]
    if reply.status == 429 or reply.status >= 500:
        return tr("The monitor is busy or out of order (status {status}).", status=reply.status)
    if not reply.ok:
        raise MonitorError(
            tr("The monitor refused the call (status {status}). Check its address.", status=reply.status)
        )
    # Healthchecks answers with the status 200 even then.
    if reply.body.startswith(b"OK (not found)"):
        raise MonitorError(tr("The monitor does not know this address."))
    return tr("The monitor got too many calls.") if reply.body.startswith(b"OK (rate limited)") else ""


class Monitor:
    """Reports one run. Everything, the keyring too, happens in a thread, so that the backup never waits."""

    def __init__(self, profile: Profile, plan: Plan) -> None:
        self.is_used = plan.hooks.has_monitor or (profile.config / FILE_NAME).exists()
        self._ended = threading.Event()
        self._report = Report.FAILURE
        self._error: str | None = tr("The monitor did not answer in time.")
        self._thread = threading.Thread(target=self._run, args=(profile, plan), name="monitor", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def finish(self, report: Report, *, is_cancelled: bool) -> str | None:
        """Reports the outcome. Returns what went wrong, "" if nothing did, or None if there is no monitor."""
        self._report = report
        self._ended.set()
        self._thread.join(SECONDS_AFTER_CANCEL if is_cancelled else SECONDS_AT_END)
        return self._error

    def _run(self, profile: Profile, plan: Plan) -> None:
        try:
            if not (text := find_address(profile, plan, may_prompt=False)):
                self._error = None
                return
            if not (address := parse_address(text)).is_push:
                # Some monitors know no start, and only the outcome matters.
                with contextlib.suppress(MonitorError):
                    send(address, Report.START, self._ended)
            self._ended.wait()
            send(address, self._report)
            self._error = ""
        except BackstayError as error:
            self._error = str(error)
        except Exception as error:  # its text may quote the address
            self._error = tr("The monitor could not be called ({error}).", error=type(error).__name__)
