"""`cache`: shows, fills or clears this computer's cache of snapshot listings."""

import click

from engine.cli.display import size
from engine.cli.terminal import Terminal, command
from engine.errors import InvalidInput
from engine.history.tree_store import TreeStore
from engine.plans.settings import cache_of
from engine.repository.snapshots import find_snapshot, list_snapshots


@command("cache")
@click.argument("wanted", nargs=-1, metavar="[SNAPSHOT]...")
@click.option("--clear", is_flag=True, help="Delete all that is cached, of every repository.")
def cache_command(terminal: Terminal, wanted: tuple[str, ...], clear: bool) -> None:
    cache = cache_of(terminal.profile)
    if clear:
        cache.clear()
    if wanted:
        with terminal.open() as repository, terminal.progress() as progress:
            store = TreeStore(repository)
            list_snapshots(repository)  # so that "latest" means the same without the repository
            for snapshot in [find_snapshot(repository, name) for name in wanted]:
                if not store.cache(snapshot, progress):
                    raise InvalidInput(
                        f"The snapshot {snapshot.short_id} was not cached: {cache.root} "
                        "is switched off, too small, not writable, or a newer Backstay's."
                    )
    terminal.print_json({"path": str(cache.root), "size": cache.size(), "limit": cache.limit})
    terminal.say(f"The cache in {cache.root} takes {size(cache.size())} of at most {size(cache.limit)}.")
