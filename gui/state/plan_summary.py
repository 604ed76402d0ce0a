"""A plan's settings in words, for Review and Overview."""

from PySide6.QtCore import QLocale

from engine.plans.schedule import Every, Schedule
from engine.plans.settings import Selection
from engine.translation import tr
from gui.widgets import words


def preset_names() -> dict[str, str]:
    return {
        "caches": tr("Caches"),
        "trash": tr("Trash"),
        "development": tr("Development output"),
        "virtual-machines": tr("Virtual machines"),
    }


def tell_selection(selection: Selection) -> tuple[str, str]:
    without = [preset_names().get(preset, preset).lower() for preset in selection.presets]
    without += [*map(words.folder_name, selection.unticked), *map(words.name, selection.patterns)]
    if selection.skips_network:
        without.append(tr("other network folders") if selection.network_folders else tr("network folders"))
    sources = words.series([words.folder_name(source) for source in selection.sources], 4)
    return sources, tr("without {things}", things=words.series(without)) if without else ""


def weekday_name(weekday: int) -> str:
    return QLocale().dayName(weekday + 1)


def tell_schedule(schedule: Schedule) -> tuple[str, str]:
    time = f"{schedule.hour:02}:{schedule.minute:02}"
    when = {
        Every.NEVER: tr("Only when you ask"),
        Every.HOUR: tr("Every hour"),
        Every.DAY: tr("Daily at {time}", time=time),
        Every.WEEK: tr("Every {day} at {time}", day=weekday_name(schedule.weekday), time=time),
        Every.PLUG_IN: tr("When the drive is plugged in"),
    }[schedule.every]
    remarks = (
        "" if schedule.every == Every.PLUG_IN else tr("catches up when missed"),
        tr("not on battery") if schedule.not_on_battery else "",
        tr("not on a metered connection") if schedule.not_on_metered else "",
    )
    return when, "" if schedule.every == Every.NEVER else words.dotted(*remarks)
