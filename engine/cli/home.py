"""Reads `~` as the home folder where the shell has not: after `=`, in quotes and in variables."""

import os

import click

from engine.patterns import expand_home

# The placeholders, as the help shows them, that stand for a path.
_PATHS = {"FILE", "FILE.snar", "DIR", "PATH", "PLACE", "OUT", "ARCHIVE"}


def expand_location(location: str) -> str:
    prefix = "local:" if location.startswith("local:") else ""
    return prefix + os.path.expanduser(location.removeprefix(prefix))


def expand_parameter(parameter: click.Parameter, value: object) -> object:
    """The value with the home folder filled in, if the parameter's placeholder says that it holds a path."""
    if isinstance(value, tuple):
        return tuple(expand_parameter(parameter, each) for each in value)
    if not isinstance(value, str) or "~" not in value or parameter.type is click.UNPROCESSED:
        return value
    is_argument = isinstance(parameter, click.Argument)
    placeholder = (parameter.metavar or (parameter.name or "").upper()).strip("[].")
    if placeholder in _PATHS:
        return expand_argument(value) if is_argument else os.path.expanduser(value)
    if placeholder == "PATTERN":
        return expand_home(value)
    if placeholder == "LOCATION":
        return expand_location(value)
    if placeholder == "SNAPSHOT[:DIR":
        snapshot, colon, folder = value.partition(":")
        return snapshot + colon + os.path.expanduser(folder)
    return value


def expand_argument(path: str) -> str:
    """An entry that is really called `~`, as the shell's `*` may find one, is taken as it is."""
    return path if path.startswith("~") and os.path.lexists(path) else os.path.expanduser(path)
