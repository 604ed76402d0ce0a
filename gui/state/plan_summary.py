"""A plan's settings in words, for Review and Overview."""

from engine.format.compression import Compression
from engine.plans.locations import Usage
from engine.plans.schedule import Every, Schedule
from engine.plans.settings import Hooks, Selection
from engine.translation import tr
from gui.widgets import words


def tell_selection(selection: Selection) -> tuple[str, str]:
    """What is backed up, and what is left out. The user's own exclusions come first, as they matter most."""
    presets = {
        "caches": tr("caches"),
        "trash": tr("trash"),
        "development": tr("development output"),
        "virtual-machines": tr("virtual machines"),
    }
    left_out = [*map(words.folder_name, selection.unticked), *map(words.name, selection.patterns)]
    if selection.larger_than is not None:
        left_out.append(tr("files over {size}", size=words.size(selection.larger_than)))
    if selection.uses_gitignore:
        left_out.append(tr("what Git ignores"))
    if selection.skips_network:
        left_out.append(tr("other network folders") if selection.network_folders else tr("network folders"))
    left_out += [presets.get(preset, preset) for preset in selection.presets]
    sources = words.series([words.folder_name(source) for source in selection.sources], 4)
    return sources, tr("left out: {things}", things=words.series(left_out, 8)) if left_out else ""


def tell_hooks(hooks: Hooks, compression: Compression) -> tuple[str, str]:
    """Which commands run around a backup, whether a monitor is told, and any unusual compression."""
    commands = {
        (False, False): tr("No commands"),
        (True, False): tr("One before each backup"),
        (False, True): tr("One after each backup"),
        (True, True): tr("Before and after each backup"),
    }[bool(hooks.before), bool(hooks.after)]
    monitor = tr("reports to a monitor") if hooks.has_monitor else tr("no monitor")
    if hooks.lacks_address:
        monitor = tr("the monitor's address has to be entered again")
    unusual = {Compression.OFF: tr("no compression"), Compression.MAX: tr("maximum compression")}
    return commands, words.dotted(monitor, unusual[compression]) if compression in unusual else monitor


def tell_usage(usage: Usage | None) -> list[str]:
    """How much space a storage uses and has free, as far as that is known."""
    if not usage:
        return []
    free = [] if usage.free is None else [tr("{size} free", size=words.size(usage.free))]
    return [tr("{size} used", size=words.size(usage.stored)), *free]


def tell_schedule(schedule: Schedule) -> tuple[str, str]:
    """When backups run, and the conditions."""
    time = words.time_of_day(schedule.hour, schedule.minute)
    when = {
        Every.NEVER: tr("Only when you ask"),
        Every.HOUR: tr("Every hour"),
        Every.DAY: tr("Daily at {time}", time=time),
        Every.WEEK: tr("Every {day} at {time}", day=words.weekday_name(schedule.weekday), time=time),
        Every.PLUG_IN: tr("When the drive is plugged in"),
    }[schedule.every]
    remarks = (
        "" if schedule.every == Every.PLUG_IN else tr("a missed backup runs later"),
        tr("not on battery") if schedule.not_on_battery else "",
        tr("not on a metered connection") if schedule.not_on_metered else "",
    )
    return when, "" if schedule.every == Every.NEVER else words.dotted(*remarks)
