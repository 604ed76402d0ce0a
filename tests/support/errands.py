"""Functions for helper processes, which cannot import a test's own module."""

import time


class Stubborn(Exception):
    def __init__(self, *, needed):
        super().__init__()


def raise_unpicklable():
    raise Stubborn(needed=True)


def count_until_cancelled(seen, progress):
    seen.append(progress)
    while True:
        progress.checkpoint()
        progress.advance(files=1)
        time.sleep(0.001)


def is_paused(seen):
    return seen[0].paused
