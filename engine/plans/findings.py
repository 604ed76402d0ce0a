"""Findings: each thing that keeps a plan from being safe or deserves a remark, and how to settle it."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum

from engine.format.plan_record import Alarm, Hold, Unseen
from engine.plans.activity import Run
from engine.plans.state import OtherComputer


class Severity(IntEnum):
    INFO = 0
    WARNING = 1
    ERROR = 2


class Topic(StrEnum):
    """In the order in which findings of one severity are listed."""

    DAMAGED = "damaged"
    FAILED = "failed"
    SNAPSHOT_GONE = "snapshot-gone"
    INTERRUPTED = "interrupted"
    NEVER_RUN = "never-run"
    HOLD = "hold"
    UNSEEN = "unseen"
    OVERDUE = "overdue"
    NEW_SOURCE = "new-source"
    SKIPPED = "skipped"
    COPY_BEHIND = "copy-behind"
    COPY_UNCHECKED = "copy-unchecked"
    UPKEEP_FAILED = "upkeep-failed"
    OTHER_COMPUTER = "other-computer"


class Action(StrEnum):
    BACK_UP = "back-up"
    RETRY = "retry"  # a backup too, which repeats the step that failed
    REPAIR = "repair"
    MAKE_ROOM = "make-room"
    SHOW_LOCKS = "show-locks"
    SHOW_DETAILS = "show-details"
    SIGN_IN = "sign-in"
    CHANGE_SOURCES = "change-sources"
    CHANGE_RULES = "change-rules"
    CHANGE_COPY = "change-copy"
    CHECK = "check"
    FOLLOW = "follow"  # back up the place that a link leads to
    RELOCATE = "relocate"  # back up a place that the user names
    STOP = "stop"  # stop backing up the path
    IGNORE = "ignore"  # the same, for a path that cannot be read
    LET_GO = "let-go"  # go on backing up the path, and let its missing files age out
    SHOW_IN_FOLDER = "show-in-folder"
    SHOW_CHANGES = "show-changes"
    GO_BACK = "go-back"  # to the snapshot from before
    RESUME = "resume"
    TAKE_OVER = "take-over"
    LEAVE_ALONE = "leave-alone"


@dataclass(frozen=True)
class Finding:
    topic: Topic
    severity: Severity
    actions: tuple[Action, ...]
    subject: str = ""  # a path, a repository's key, a `Hold` or a maker, depending on the topic
    since: int | None = None  # the last backup or copy, for what is overdue or behind
    count: int = 0  # of skipped paths
    run: Run | None = None  # the one that failed, or found damage
    unseen: Unseen | None = None
    hold: Hold | None = None
    alarm: Alarm | None = None
    computer: OtherComputer | None = None

    @property
    def is_worth_notifying(self) -> bool:
        """Whether it is worth a notification. What the user has only just set up is not."""
        return self.severity > Severity.INFO and self.topic not in (Topic.NEVER_RUN, Topic.NEW_SOURCE)

    @property
    def key(self) -> str:
        """Stays the same for as long as the finding lasts."""
        step = self.run.kind if self.run and self.topic == Topic.UPKEEP_FAILED else ""
        return f"{self.topic}:{step}:{self.subject}"
