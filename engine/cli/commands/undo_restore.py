"""`undo-restore`: lists what restores have set aside, puts it back, or deletes it."""

import click

from engine.cli.display import count, local_time, plain, print_table, size
from engine.cli.terminal import Terminal, command
from engine.errors import InvalidInput, NotFound
from engine.format import names
from engine.format.times import Timestamp
from engine.restore.set_aside_record import Record
from engine.restore.undo import SetAsideSummary, delete_expired, delete_set_aside, summarize, undo_restore


@command("undo-restore")
@click.argument("name", required=False, metavar="[ID|latest]")
@click.option(
    "--delete", is_flag=True, help="Delete what that restore set aside, instead of putting it back."
)
def undo_restore_command(terminal: Terminal, name: str | None, delete: bool) -> int:
    delete_expired(terminal.profile)
    summaries = filter(None, map(summarize, Record.all_of(terminal.profile)))
    kept = [each for each in summaries if each.items or each.away]
    if name is None:
        if delete:
            raise InvalidInput("Name the restore whose replaced files are to be deleted.")
        _print_list(terminal, kept)
        return 0
    if not (chosen := next((each for each in kept if name in ("latest", str(each.record.started))), None)):
        raise NotFound(f"Nothing is set aside for the restore “{plain(name)}”.")
    with terminal.progress() as progress:
        if delete:
            delete_set_aside(chosen.record, progress)
            terminal.say(f"Deleted {count(chosen.items, 'item')}, {size(chosen.size)}.")
            return 0
        result = undo_restore(chosen.record, progress)
    for each in result.beside:
        path = names.readable(each.path)
        terminal.warn(f"{path} was edited since, and stays. The old one is now {plain(each.detail)}")
    for each in result.moved:
        terminal.warn(f"The restored {names.readable(each.path)} is now {plain(each.detail)}")
    terminal.report(result.problems, each=True)
    terminal.print_message(
        "summary", put_back=result.put_back, put_beside=len(result.beside), failed=len(result.problems)
    )
    terminal.say(f"Put back {count(result.put_back + len(result.beside), 'item')}.")
    return 1 if result.problems else 0


def _print_list(terminal: Terminal, kept: list[SetAsideSummary]) -> None:
    if terminal.options.json:
        terminal.print_json(
            [
                {"id": str(each.record.started), "target": each.place, "items": each.items, "size": each.size}
                for each in kept
            ]
        )
    elif kept:
        rows = (
            [
                str(each.record.started),
                local_time(Timestamp(each.record.started)),
                "drive not connected" if each.away else f"{count(each.items, 'item')}, {size(each.size)}",
                local_time(Timestamp(each.record.expires)),
                plain(each.place),
            ]
            for each in kept
        )
        print_table(("ID", "Time", "Set aside", "Kept until", "Restored to"), rows)
    terminal.say(f"{count(len(kept), 'restore')} can be undone.")
