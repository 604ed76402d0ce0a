"""Findings: the problems and remarks in a plan's status, and the actions that settle them."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum

from engine.format.plan_record import Alarm, Hold, Unseen
from engine.plans.activity import Run
from engine.plans.state import OtherComputer, UnmetLimit


class Severity(IntEnum):
    INFO = 0
    WARNING = 1
    ERROR = 2


class Topic(StrEnum):
    """What a finding is about. Findings of equal severity are listed in this order."""

    DAMAGED = "damaged"
    RESTORE_PENDING = "restore-pending"  # a continued plan waits for its files
    FAILED = "failed"
    SNAPSHOT_GONE = "snapshot-gone"
    INTERRUPTED = "interrupted"
    NEVER_RUN = "never-run"
    BEFORE_FAILED = "before-failed"  # the backup went on although the command before it failed
    AFTER_FAILED = "after-failed"
    HOLD = "hold"  # automatic forgetting is paused
    UNSEEN = "unseen"  # a path was not backed up, and may not have been deleted on purpose
    OVERDUE = "overdue"
    NEW_SOURCE = "new-source"
    SKIPPED = "skipped"
    COPY_BEHIND = "copy-behind"
    COPY_WAITING = "copy-waiting"  # for an unmetered connection, or a locked keyring
    COPY_UNCHECKED = "copy-unchecked"
    UPKEEP_FAILED = "upkeep-failed"
    OVER_LIMIT = "over-limit"  # the size limit cannot be met
    MONITOR_MISSING = "monitor-missing"  # a continued plan's monitor has no address on this computer
    OTHER_COMPUTER = "other-computer"


class Action(StrEnum):
    """Something that the user can do about a finding."""

    BACK_UP = "back-up"
    RETRY = "retry"  # back up again, which repeats the step that failed
    FINISH_RESTORE = "finish-restore"
    REPAIR = "repair"
    MAKE_ROOM = "make-room"
    SHOW_LOCKS = "show-locks"
    SHOW_DETAILS = "show-details"
    SIGN_IN = "sign-in"
    SIGN_IN_AGAIN = "sign-in-again"  # to a cloud drive, in the browser
    CHANGE_SOURCES = "change-sources"
    CHANGE_RULES = "change-rules"
    RAISE_LIMIT = "raise-limit"  # to a size at which no snapshot has to go
    CHANGE_COPY = "change-copy"
    CHANGE_HOOKS = "change-hooks"
    DISMISS = "dismiss"  # accept that a command failed in one run
    COPY_NOW = "copy-now"  # although the connection may be metered
    CHECK = "check"
    FOLLOW = "follow"  # back up the place that a link leads to
    RELOCATE = "relocate"  # back up a place that the user names
    STOP = "stop"  # stop backing up the path
    IGNORE = "ignore"  # the same, for a path that cannot be read
    LET_GO = "let-go"  # go on backing up the path, and let its missing files age out
    SHOW_IN_FOLDER = "show-in-folder"
    SHOW_CHANGES = "show-changes"
    GO_BACK = "go-back"  # restore the last snapshot from before the alarm
    RESUME = "resume"  # end a hold on automatic forgetting
    TAKE_OVER = "take-over"  # apply this plan's rules to another computer's snapshots too
    LEAVE_ALONE = "leave-alone"  # stop mentioning another computer's snapshots


@dataclass(frozen=True)
class Finding:
    """One problem or remark about a plan. Which optional fields are set depends on the topic."""

    topic: Topic
    severity: Severity
    actions: tuple[Action, ...]
    subject: str = ""  # a path, a repository's key, a `Hold` or a creator, depending on the topic
    since: int | None = None  # the last backup or copy, for what is overdue or behind
    count: int = 0  # the number of skipped paths
    run: Run | None = None  # the run that failed, or found damage
    unseen: Unseen | None = None
    hold: Hold | None = None
    alarm: Alarm | None = None
    computer: OtherComputer | None = None
    unmet: UnmetLimit | None = None

    @property
    def is_worth_notifying(self) -> bool:
        """Whether to notify the user. A plan or source that was only just set up needs no notification."""
        return self.severity > Severity.INFO and self.topic not in (Topic.NEVER_RUN, Topic.NEW_SOURCE)

    @property
    def key(self) -> str:
        """Identifies the finding for as long as it lasts."""
        step = self.run.kind if self.run and self.topic == Topic.UPKEEP_FAILED else ""
        return f"{self.topic}:{step}:{self.subject}"
