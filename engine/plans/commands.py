"""Runs a plan's command before or after a backup, with its time limit and its environment variables."""

import os
import re
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from engine import system
from engine.errors import Cancelled, reason
from engine.format import names
from engine.plans.activity import CommandFacts, Moment, Outcome
from engine.plans.settings import LONGEST_COMMAND_SECONDS, Plan, SavedRepository
from engine.plans.travel import is_plain_location
from engine.progress import Progress
from engine.translation import tr, trn

OUTPUT_KEPT = 16 << 10
# Variables that may hold a password or a storage's login, and those that Backstay sets itself.
_WITHHELD = re.compile(
    "(RESTIC|RUSTIC|RCLONE|AWS|MINIO|B2|AZURE|BACKSTAY)_.*|OS_(PASSWORD|.*SECRET|.*TOKEN)|ST_KEY"
    "|GOOGLE_(ACCESS_TOKEN|APPLICATION_CREDENTIALS)"
)
# A shorter secret would be found in unrelated text.
_SHORTEST_SOUGHT = 6
_TERMINAL_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


class CommandResult(NamedTuple):
    facts: CommandFacts
    output: str  # the end of what it printed, as plain text


class Output:
    """Collects the end of what a command prints."""

    def __init__(self) -> None:
        self._data = b""

    def add(self, data: bytes) -> None:
        # More is held than is shown, so that a secret is still recognised where the shown part begins.
        self._data = (self._data + data)[-2 * OUTPUT_KEPT :]

    def text(self, secrets: Sequence[str] = ()) -> str:
        """The output as plain text, without the secrets."""
        data = self._data
        for secret in (os.fsencode(each) for each in secrets if len(each) >= _SHORTEST_SOUGHT):
            data = data.replace(secret, b"*" * len(secret))
        text = _TERMINAL_CODE.sub("", data[-OUTPUT_KEPT:].decode(errors="replace"))
        lines = [names.readable(line.expandtabs().encode()) for line in text.rstrip().splitlines()]
        cut = [tr("(Earlier output was not kept.)")] if len(data) > OUTPUT_KEPT else []
        return "\n".join(cut + lines)


def environment_for(
    plan: Plan,
    saved: SavedRepository | None,
    moment: Moment,
    facts: Mapping[str, object],
    secrets: Sequence[str] = (),
) -> dict[str, str]:
    """This process's environment without the secrets, and with each fact as a `BACKSTAY_` variable."""

    def is_secret(value: str) -> bool:
        return any(each in value if len(each) >= _SHORTEST_SOUGHT else each == value for each in secrets)

    # A password may happen to be part of these, as when it is the user's name.
    essential = ("HOME", "PATH", "USER", "LOGNAME")
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name in essential or not (_WITHHELD.fullmatch(name) or (value and is_secret(value)))
    }
    known = {
        "MOMENT": moment,
        "PLAN": plan.name,
        "PLAN_KEY": plan.key,
        "SOURCES": "\n".join(plan.selection.sources),
        "STORAGE": saved.name if saved else "",
        "LOCATION": saved.location if saved and is_plain_location(saved.location) else "",
        **facts,
    }
    return inherited | {f"BACKSTAY_{name}": str(value).replace("\0", "") for name, value in known.items()}


def run_command(
    plan: Plan, moment: Moment, environment: Mapping[str, str], output: Output, progress: Progress
) -> CommandFacts:
    """Runs one of the plan's commands, and returns how it ended. Pausing does not affect it."""
    hooks = plan.hooks
    command = hooks.before if moment == Moment.BEFORE else hooks.after
    seconds = hooks.before_seconds if moment == Moment.BEFORE else hooks.after_seconds
    seconds = min(max(seconds, 1), LONGEST_COMMAND_SECONDS)
    deadline = time.monotonic() + seconds

    def watch() -> None:
        if progress.cancelled:
            raise Cancelled
        if time.monotonic() > deadline:
            raise TimeoutError

    try:
        code = system.run_in_shell(command, environment, output.add, watch)
    except TimeoutError:
        return CommandFacts(Outcome.FAILED, _tell_limit(seconds))
    except (OSError, ValueError) as error:
        return CommandFacts(Outcome.FAILED, tr("It could not be started: {reason}.", reason=reason(error)))
    return CommandFacts(Outcome.FAILED, _tell_code(code)) if code else CommandFacts(Outcome.SUCCEEDED)


def try_command(
    plan: Plan, saved: SavedRepository | None, moment: Moment, progress: Progress
) -> CommandResult:
    """Runs a command without a backup, for the Test button."""
    output, environment = Output(), environment_for(plan, saved, moment, {"OUTCOME": "test"})
    return CommandResult(run_command(plan, moment, environment, output, progress), output.text())


def _tell_code(code: int) -> str:
    if code < 0:
        return tr("It was ended by signal {number}.", number=-code)
    if code == 127:
        return tr("It names a program that was not found (exit code 127).")
    return tr("It ended with exit code {code}.", code=code)


def _tell_limit(seconds: int) -> str:
    if seconds % 60:
        return trn(
            "It was stopped at its time limit of {n} second.",
            "It was stopped at its time limit of {n} seconds.",
            seconds,
        )
    return trn(
        "It was stopped at its time limit of {n} minute.",
        "It was stopped at its time limit of {n} minutes.",
        seconds // 60,
    )
