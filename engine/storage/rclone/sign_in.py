"""Signs in to a cloud drive by answering rclone's configuration dialogue. rclone does all of the OAuth."""

import contextlib
import html
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from engine.errors import BackstayError
from engine.progress import Progress
from engine.storage import attempt
from engine.storage.rclone.control import CallFailed, Control
from engine.storage.rclone.private_config import PrivateConfig
from engine.storage.rclone.services import Service
from engine.storage.rclone.target import Target
from engine.storage.retry import Retrier
from engine.translation import tr, translatable

BROWSER_SECONDS = 600.0
POLL_SECONDS = 0.05
MAX_QUESTIONS = 20
# The questions that have one right answer for a backup, by the name that rclone gives them.
_ANSWERS = {
    "config_is_local": "true",
    "config_type": "onedrive",
    "config_drive_ok": "true",
    "config_change_team_drive": "false",
}


class SignInFailed(BackstayError):
    advice = translatable("Nothing was changed. You can try again.")


@dataclass(frozen=True)
class Client:
    """The app that the user has registered with the provider."""

    id: str = ""
    secret: str = field(default="", repr=False)


class Person(Protocol):
    """Whoever signs in. It is called in another thread."""

    def visit(self, link: str) -> None:
        """Opens the link in a browser on this computer, without waiting."""

    def choose_drive(self, drives: Mapping[str, str]) -> str:
        """Gets each drive's name by its ID, and waits for the choice of an ID. May raise `Cancelled`."""


def sign_in(service: Service, client: Client, person: Person, progress: Progress) -> str:
    """Signs in, and returns the secret that opens the service's locations. A failure saves nothing."""
    config = PrivateConfig.create()
    target = Target(f"{service.remote}:", config.password)
    try:
        with contextlib.closing(Control(target)) as control:
            retrier = Retrier()
            retrier.progress = progress
            retrier.run(_Dialogue(service, client, person, control).run)
    except BaseException as error:
        config.delete()
        if isinstance(error, CallFailed):
            raise _explain(service, target.without_secrets(str(error))) from None
        raise
    return config.password


def client_of(service: Service, secret: str) -> Client:
    """The client of an earlier sign-in, so that it need not be typed again. Empty if that is lost."""
    control = Control(Target(f"{service.remote}:", secret))
    with contextlib.closing(control), contextlib.suppress(BackstayError, CallFailed):
        settings = Retrier().run(lambda: control.call("config/get", name=service.remote)) if secret else {}
        return Client(settings.get("client_id", ""), settings.get("client_secret", ""))
    return Client()


class _Dialogue:
    def __init__(self, service: Service, client: Client, person: Person, control: Control) -> None:
        self._service, self._person, self._control = service, person, control
        self._parameters = {
            **service.options,
            "config_auth_no_browser": "true",
            "config_template": _last_page(),
        }
        if client.id:
            self._parameters |= {"client_id": client.id, "client_secret": client.secret}

    def run(self) -> None:
        answer: dict[str, object] = {}
        for _ in range(MAX_QUESTIONS):
            step = self._step(answer)
            if step.get("Error"):
                raise CallFailed(step["Error"])
            if not step.get("State"):
                return
            answer = {
                "continue": True,
                "state": step["State"],
                "result": self._answer(step.get("Option") or {}),
            }
        raise CallFailed(tr("rclone keeps asking questions"))

    def _answer(self, question: dict[str, Any]) -> str:
        name = question.get("Name", "")
        if name == "config_driveid":
            drives = {each["Value"]: each["Help"] for each in question["Examples"]}
            return str(next(iter(drives))) if len(drives) == 1 else self._person.choose_drive(drives)
        if name not in _ANSWERS:
            raise CallFailed(tr("rclone asked a question that Backstay does not know ({name})", name=name))
        return _ANSWERS[name]

    def _step(self, answer: dict[str, object]) -> dict[str, Any]:
        """Gives rclone an answer, and waits for its next question. One of the steps waits for the browser."""
        job = self._control.call(
            "config/create",
            name=self._service.remote,
            type=self._service.type,
            parameters=self._parameters,
            opt={"nonInteractive": True, **answer},
            _async=True,
        )
        link, deadline = "", time.monotonic() + BROWSER_SECONDS
        while not (status := self._control.call("job/status", jobid=job["jobid"]))["finished"]:
            if not link and (link := self._control.call("config/oauthstatus").get("authUrl", "")):
                self._person.visit(link)
            if time.monotonic() > deadline:
                raise SignInFailed(tr("The sign-in was not finished in the browser within ten minutes."))
            attempt.sleep(POLL_SECONDS)
        if status["error"]:
            raise CallFailed(status["error"])
        return dict(status["output"] or {})


def _last_page() -> str:
    """What the browser shows at the end, as a Go template of one line."""
    done, failed = (
        html.escape(" ".join(text.split())).replace("{", "&#123;")
        for text in (
            tr("You can close this page and go back to Backstay."),
            tr("You are not signed in. Go back to Backstay to see why."),
        )
    )
    return (
        '<!DOCTYPE html><meta charset="utf-8"><meta name="color-scheme" content="light dark">'
        '<title>Backstay</title><p style="font: 1.3em sans-serif; margin: 4em; text-align: center">'
        f"{{{{if .OK}}}}{done}{{{{else}}}}{failed}{{{{end}}}}</p>"
        # rclone may close the connection before it empties its buffer, so this pushes the text out.
        f"{' ' * 10_000}"
    )


def _explain(service: Service, said: str) -> SignInFailed:
    if "failed to start auth webserver" in said:
        text = tr(
            "Another program is using port 53682, which the sign-in needs. "
            "Finish or close any other sign-in of Backstay or rclone."
        )
    elif "access_denied" in said:
        text = tr("Access to {service} was not allowed in the browser.", service=service.title)
    elif service.needs_client and re.search("invalid_client|unauthorized_client", said):
        text = tr("{service} did not accept the client ID and its secret.", service=service.title)
    elif "couldn't find method" in said:
        text = tr("Signing in needs rclone 1.75 or newer. Install Backstay again to get it.")
    else:
        cause = " ".join(said.split())[:500].rstrip(".")
        text = tr("Signing in to {service} failed: {reason}.", service=service.title, reason=cause)
    return SignInFailed(text)
