"""An engine object that lives in a helper process of its own."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from engine.parallel.helper import Helper, Hosted
from engine.plans.access import Access
from gui.workers.tasks import Workers

T = TypeVar("T")


class HostedObject(Generic[T]):
    """Creates the object when it is first needed, and again if its process has ended."""

    def __init__(self, workers: Workers, make: Callable[[Access], T], *, low_priority: bool = False) -> None:
        self._low_priority = low_priority
        self._workers = workers
        self._make = make
        self._lock = threading.Lock()
        self._helper: Helper | None = None
        self._hosted: tuple[Access, Hosted[T]] | None = None

    @property
    def current(self) -> Hosted[T] | None:
        """The object as it was last made. Its process may have ended."""
        return self._hosted[1] if self._hosted else None

    def reach(self, access: Access) -> Hosted[T]:
        """Returns the object, starting its process if necessary. Call it from a task."""
        with self._lock:
            if not self._hosted or self._hosted[0] != access or self._hosted[1].helper.stopped:
                self.close()
                helper = self._helper = self._workers.start_helper(low_priority=self._low_priority)
                try:
                    self._hosted = access, helper.host(self._make, access)
                except BaseException:
                    self.close()
                    raise
            return self._hosted[1]

    def close(self) -> None:
        self._workers.stop_helper(self._helper)
