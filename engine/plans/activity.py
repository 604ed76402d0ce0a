"""The activity log: an SQLite file that records every job and its outcome."""

import contextlib
import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import msgspec

from engine import system
from engine.errors import BackstayError, Cancelled, ProfileError, reason
from engine.format import documents, names
from engine.format.times import SECOND
from engine.plans.settings import Plan
from engine.profile import Profile, set_aside
from engine.progress import Problem, ShutDown, Trouble
from engine.textfile import read_bytes
from engine.translation import tr

VERSION = 1
FILE_NAME = "activity.sqlite"
PROBLEMS_KEPT = 10_000
OUTPUTS_KEPT = 500

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS runs (
    number INTEGER PRIMARY KEY, kind TEXT NOT NULL, repository TEXT NOT NULL, plan TEXT,
    started INTEGER NOT NULL, ended INTEGER, outcome TEXT NOT NULL, facts BLOB NOT NULL, pid INTEGER NOT NULL
);
CREATE TABLE IF NOT EXISTS problems (
    run INTEGER NOT NULL REFERENCES runs, path BLOB NOT NULL, trouble TEXT NOT NULL, detail TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS problems_by_run ON problems (run);
PRAGMA user_version = {VERSION};
COMMIT;
"""
# Made when it is first needed. The first release ignores it, so the version stays the same.
_OUTPUTS = (
    "CREATE TABLE IF NOT EXISTS outputs (run INTEGER NOT NULL, moment TEXT NOT NULL, text TEXT NOT NULL)"
)


class RunKind(StrEnum):
    BACKUP = "backup"
    RESTORE = "restore"
    FORGET = "forget"
    UNFORGET = "unforget"
    REMOVE = "remove"
    CLEAN_UP = "clean-up"
    CHECK = "check"
    TEST_RESTORE = "test-restore"
    REPAIR = "repair"
    COPY = "copy"
    IMPORT = "import"
    EXPORT = "export"


class Outcome(StrEnum):
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    WARNINGS = "warnings"  # everything was done, but with warnings
    INCOMPLETE = "incomplete"
    DAMAGED = "damaged"  # it ran to its end, and found damage
    FAILED = "failed"
    CANCELLED = "cancelled"
    INTERRUPTED = "interrupted"

    @property
    def finished(self) -> bool:
        """Whether the job ran to its end, whatever it found."""
        return self in (Outcome.SUCCEEDED, Outcome.WARNINGS, Outcome.INCOMPLETE, Outcome.DAMAGED)


class Moment(StrEnum):
    """When one of a plan's commands runs."""

    BEFORE = "before"
    AFTER = "after"


class CommandFacts(msgspec.Struct, omit_defaults=True):
    """How a command before or after a backup ended. It is `RUNNING` while it waits for its turn, too."""

    outcome: Outcome
    error: str = ""

    @property
    def has_failed(self) -> bool:
        return self.outcome not in (Outcome.RUNNING, Outcome.SUCCEEDED)


class RunFacts(msgspec.Struct, omit_defaults=True):
    """The figures and details of a run. Each kind of run fills in only some."""

    snapshot: str = ""
    files: int = 0
    size: int = 0
    added: int = 0  # bytes added to the repository, after compression
    freed: int = 0
    snapshots: int = 0
    uncopied: int = 0  # snapshots that were forgotten before they reached the second copy
    undo_ended: int = 0  # forgotten snapshots whose undo was ended early, to keep under the size limit
    skipped: int = 0
    first_skipped: list[str] = msgspec.field(default_factory=list)
    warnings: int = 0
    renamed: int = 0
    share: str = ""  # the part of the data that a check read, such as "2/12"
    faults: int = 0
    packs: list[str] = msgspec.field(default_factory=list)  # the damaged packs
    place: str = ""
    error: str = ""
    error_type: str = ""
    error_bases: list[str] = msgspec.field(default_factory=list)
    advice: str = ""
    notice: str = ""  # whole sentences that qualify the result, such as why no space was freed
    unguarded: bool = False  # set by the first release when it did not examine the snapshot for alarms
    sequence: int = 0  # the snapshot's number among those of its plan
    installation: str = ""  # the ID of the installation that made the snapshot
    target: str = ""  # the key of the repository that a plan copied to
    commands: dict[Moment, CommandFacts] = msgspec.field(default_factory=dict)
    reported: str = ""  # the outcome that the plan's monitor was told
    monitor_error: str = ""

    @property
    def has_hook_trouble(self) -> bool:
        """Whether a command around the backup failed, or its monitor could not be called."""
        return bool(self.monitor_error) or any(each.has_failed for each in self.commands.values())


@dataclass(frozen=True)
class Run:
    """One job, as the log recorded it."""

    number: int
    kind: RunKind
    repository: str
    plan: str | None
    started: int  # ns
    ended: int | None
    outcome: Outcome
    facts: RunFacts

    def failed_with(self, error: type[BackstayError]) -> bool:
        """Whether it failed with that error, or a more specific one."""
        return error.__name__ in (self.facts.error_type, *self.facts.error_bases)


@dataclass
class RunRecord:
    """The results that a job fills in while it runs, to be logged when it ends."""

    facts: RunFacts = field(default_factory=RunFacts)
    problems: Sequence[Problem] = ()
    renamed: Sequence[Problem] = ()  # listed with the problems, but no reason for a warning
    found_damage: bool = False
    started: int = 0  # as in its `Run`
    outcome: Outcome = Outcome.RUNNING  # set by the log


class _Start(NamedTuple):
    kind: RunKind
    repository: str
    plan: str | None
    time: int
    pid: int


class ActivityLog:
    """Reads and writes a profile's log. A damaged log is moved aside, and a new one is started."""

    def __init__(self, profile: Profile, clock: Callable[[], int] | None = None) -> None:
        self._clock = clock or time.time_ns
        self._path = profile.data / FILE_NAME
        self._notice = self._path.with_suffix(".notice")

    @contextlib.contextmanager
    def recording(self, kind: RunKind, repository: str, plan: str | None = None) -> Iterator[RunRecord]:
        """Logs the run inside the block. Its start is written at once, so a crash shows as interrupted."""
        start, number = _Start(kind, repository, plan, self._clock(), os.getpid()), None
        # A full home folder must not keep a backup or a restore from happening.
        for _ in range(2):  # the first try may set a damaged log aside
            with contextlib.suppress(ProfileError), self._connected() as database:
                number = _insert(database, start)
                break
        record = RunRecord(started=start.time)
        try:
            yield record
        except (Cancelled, KeyboardInterrupt) as error:
            outcome = Outcome.INTERRUPTED if _is_shut_down(error) else Outcome.CANCELLED
            self._end(number, start, outcome, record)
            raise
        except BaseException as error:
            record.facts.error, record.facts.error_type = reason(error), type(error).__name__
            bases = type(error).__mro__[1:]
            record.facts.error_bases = [each.__name__ for each in bases if issubclass(each, BackstayError)]
            record.facts.advice = error.advice if isinstance(error, BackstayError) else ""
            self._end(number, start, Outcome.FAILED, record)
            raise
        facts = record.facts
        lost = [problem.path for problem in record.problems if problem.trouble.is_loss]
        facts.skipped, facts.first_skipped = len(lost), list(map(names.readable, lost[:2]))
        facts.warnings, facts.renamed = len(record.problems) - facts.skipped, len(record.renamed)
        self._end(number, start, _finished_outcome(record), record)

    def amend(self, record: RunRecord, outputs: Mapping[Moment, str] | None = None) -> None:
        """Saves a backup's facts before or after its end, and what its commands printed."""
        if record.outcome.finished:
            record.outcome = _finished_outcome(record)
        with contextlib.suppress(ProfileError), self._connected() as database:
            ours = "SELECT max(number) FROM runs WHERE kind = ? AND started = ? AND pid = ?"
            (number,) = database.execute(ours, (RunKind.BACKUP, record.started, os.getpid())).fetchone()
            database.execute(
                "UPDATE runs SET outcome = ?, facts = ? WHERE number = ?",
                (record.outcome, documents.encode(record.facts), number),
            )
            if number and outputs:
                database.execute(_OUTPUTS)
                rows = [(number, moment, text) for moment, text in outputs.items() if text]
                database.executemany("INSERT INTO outputs VALUES (?,?,?)", rows)
                old = "DELETE FROM outputs WHERE rowid <= (SELECT max(rowid) FROM outputs) - ?"
                database.execute(old, (OUTPUTS_KEPT,))

    def outputs(self, run: int) -> dict[Moment, str]:
        """What a run's commands printed. Only the last `OUTPUTS_KEPT` outputs are kept."""
        with self._connected() as database:
            if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'outputs'").fetchall():
                return {}
            rows = database.execute("SELECT moment, text FROM outputs WHERE run = ?", (run,))
            return {Moment(moment): text for moment, text in rows}

    def runs(self) -> list[Run]:
        """All runs, newest first."""
        if not self._path.exists():
            return []
        with self._connected() as database:
            rows = database.execute("SELECT * FROM runs ORDER BY number DESC").fetchall()
            return [
                Run(
                    number,
                    RunKind(kind),
                    repository,
                    plan,
                    started,
                    ended,
                    _outcome(outcome, pid, started),
                    _facts(facts, pid, started),
                )
                for number, kind, repository, plan, started, ended, outcome, facts, pid in rows
            ]

    def readable_runs(self) -> list[Run]:
        """Like `runs`, but empty if the log cannot be read, for jobs that must go on without it."""
        try:
            return self.runs()
        except ProfileError:
            return []

    def problems(self, run: int) -> list[Problem]:
        with self._connected() as database:
            rows = database.execute(
                "SELECT path, trouble, detail FROM problems WHERE run = ? ORDER BY rowid", (run,)
            )
            return [Problem(path, Trouble(trouble), detail) for path, trouble, detail in rows]

    def take_notice(self) -> ProfileError | None:
        """Returns, once only, the notice that this or another process moved a damaged log aside."""
        try:
            text = read_bytes(self._notice).decode(errors="replace")
            self._notice.unlink()
        except OSError:
            return None
        return ProfileError(text)

    def _end(self, number: int | None, start: _Start, outcome: Outcome, record: RunRecord) -> None:
        record.outcome = outcome
        losses_first = sorted(record.problems, key=lambda problem: not problem.trouble.is_loss)
        problems = [*losses_first, *record.renamed][:PROBLEMS_KEPT]
        with contextlib.suppress(ProfileError), self._connected() as database:
            # If the log was set aside meanwhile, the number may be unused or belong to another run.
            ours = "SELECT 1 FROM runs WHERE number = ? AND started = ?"
            if not database.execute(ours, (number, start.time)).fetchall():
                number = _insert(database, start)
            database.execute(
                "UPDATE runs SET ended = ?, outcome = ?, facts = ? WHERE number = ?",
                (self._clock(), outcome, documents.encode(record.facts), number),
            )
            database.executemany(
                "INSERT INTO problems VALUES (?,?,?,?)",
                [(number, p.path, p.trouble, documents.as_stored(p.detail)) for p in problems],
            )

    @contextlib.contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            if not self._path.exists():
                self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
                self._path.touch(0o600)  # it names the user's files
            with contextlib.closing(sqlite3.connect(self._path, timeout=30)) as database:
                (version,) = database.execute("PRAGMA user_version").fetchone()
                documents.refuse_newer(self._path, version, VERSION)
                if not version:
                    database.executescript(_SCHEMA)
                with database:
                    yield database
        except (OSError, ValueError, sqlite3.Error, msgspec.DecodeError) as error:
            name = getattr(error, "sqlite_errorname", "")
            is_garbled = isinstance(error, ValueError | msgspec.DecodeError) and not isinstance(
                error, UnicodeEncodeError
            )
            if is_garbled or name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                text = tr(
                    "The activity log was damaged, so a new one was started. "
                    "The old one was set aside as {path}.",
                    path=set_aside(self._path),
                )
                with contextlib.suppress(OSError):
                    self._notice.write_text(text, errors="replace")
                raise ProfileError(text) from error
            raise ProfileError(
                tr("The activity log {path} cannot be used: {reason}.", path=self._path, reason=reason(error))
            ) from error


def backups_of(plan: Plan, runs: Sequence[Run]) -> list[Run]:
    """The plan's backup runs, leaving out those to a repository that it no longer uses."""
    wanted = (RunKind.BACKUP, plan.key, plan.repository)
    return [run for run in runs if (run.kind, run.plan, run.repository) == wanted]


def damage_reports(runs: Sequence[Run]) -> Iterator[Run]:
    """The runs that found damage which has not been cleared since, given one repository's runs.

    The runs are newest first. A check or repair reads all suspect packs again, and so clears earlier reports.
    A test restore does not.
    """
    for run in runs:
        if run.outcome == Outcome.DAMAGED:
            yield run
        if run.outcome.finished and run.kind in (RunKind.CHECK, RunKind.REPAIR):
            return


def known_damage(runs: Sequence[Run]) -> Run | None:
    """The newest of `damage_reports`, if there is one."""
    return next(damage_reports(runs), None)


def _is_shut_down(error: BaseException | None) -> bool:
    """Whether the error, or one that led to it, is a shutdown. Cleanup code may raise `Cancelled` over it."""
    return bool(error) and (isinstance(error, ShutDown) or _is_shut_down(error and error.__context__))


def _insert(database: sqlite3.Connection, start: _Start) -> int | None:
    columns = "kind, repository, plan, started, pid, outcome, facts"
    values = (*start, Outcome.RUNNING, b"{}")
    return database.execute(f"INSERT INTO runs ({columns}) VALUES (?,?,?,?,?,?,?)", values).lastrowid


def _finished_outcome(record: RunRecord) -> Outcome:
    facts = record.facts
    if record.found_damage:
        return Outcome.DAMAGED
    if facts.skipped:
        return Outcome.INCOMPLETE
    return (
        Outcome.WARNINGS if facts.warnings or facts.uncopied or facts.has_hook_trouble else Outcome.SUCCEEDED
    )


def _facts(stored: bytes, pid: int, started: int) -> RunFacts:
    facts = msgspec.json.decode(stored, type=RunFacts)
    for command in facts.commands.values():
        command.outcome = _outcome(command.outcome, pid, started)
    return facts


def _outcome(stored: str, pid: int, started: int) -> Outcome:
    """The stored outcome, or `INTERRUPTED` for a run whose process has died."""
    if stored != Outcome.RUNNING:
        return Outcome(stored)
    # A process that began later merely reuses the PID. Start times are good to about a second.
    began = system.process_start(pid)
    return Outcome.RUNNING if began is not None and began < started / SECOND + 2 else Outcome.INTERRUPTED
