"""Running code as an ordinary user, since root passes every permission check."""

import os
import pickle
import traceback
import warnings

NOBODY = 65534


def give_to_user(root):
    """Make the tree belong to the user that `as_user` becomes."""
    if os.geteuid() == 0:
        for path in (root, *root.rglob("*")):
            os.chown(path, NOBODY, NOBODY, follow_symlinks=False)


def as_user(function, /, *args, **kwargs):
    """Call the function in a fork without privileges, and pass on its result or exception.

    That user may be unable to read Python's own files, so the function must import nothing new and
    start no helper. Its files belong in the `user_folder` fixture.
    """
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    if not pid:
        try:
            with open(writing, "wb") as pipe:
                pickle.dump(_outcome(function, args, kwargs), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading, "rb") as pipe:
        data = pipe.read()
    os.waitpid(pid, 0)
    value, error = pickle.loads(data)
    if error:
        raise error
    return value


def _outcome(function, args, kwargs):
    try:
        if os.geteuid() == 0:
            os.setgroups([])
            os.setgid(NOBODY)
            os.setuid(NOBODY)
        return function(*args, **kwargs), None
    except BaseException as error:
        error.add_note(traceback.format_exc())
        return None, error
