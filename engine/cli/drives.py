"""Mounts a plan's drives before it runs from the command line, and releases them afterwards."""

from collections.abc import Collection

from engine.cli.display import plain
from engine.cli.main import advice_for
from engine.cli.terminal import Terminal
from engine.errors import BackstayError, Cancelled, DriveError, DriveInUse, DriveLocked
from engine.plans.known_drives import mount_for_plan
from engine.plans.settings import Plan
from engine.plans.unplugging import drives_of, eject, prepare_unplugging


def mount_drives(terminal: Terminal, plan: Plan, *, is_asked: bool) -> None:
    """A drive that cannot be mounted is reported, and then counts as absent."""
    try:
        mount_for_plan(terminal.profile, plan, is_asked=is_asked)
    except DriveError as error:
        report = terminal.say if isinstance(error, DriveLocked) and not is_asked else terminal.warn
        report(f"{error} {advice_for(error)}")


def release_drives(terminal: Terminal, plans: Collection[Plan]) -> None:
    """Says which drives are safe to unplug after these plans have run, and ejects them if a plan says so."""
    for drive, ejects in drives_of(terminal.profile, plans).items():
        name = plain(drive.volume.name)
        try:
            prepare_unplugging(terminal.profile, drive)
            if ejects:
                eject(terminal.profile, drive, is_asked=False)
        except Cancelled:
            raise
        except BackstayError as error:
            report = terminal.say if isinstance(error, DriveInUse) and not ejects else terminal.warn
            report(f"{error} {advice_for(error)}")
        else:
            terminal.say(
                f"{name} was ejected, and can be unplugged." if ejects else f"{name} is safe to unplug."
            )
