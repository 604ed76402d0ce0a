"""The options of `forget` that make up a policy."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import click

from engine.cli.arguments import tag_lists
from engine.cli.terminal import Terminal
from engine.errors import InvalidInput
from engine.retention.policy import UNLIMITED, Period, Policy, Rules, within_field


def policy_options(function: Callable[..., int | None]) -> Callable[..., int | None]:
    """Passes all the --keep options on as one `Policy`."""

    @functools.wraps(function)
    def run(terminal: Terminal, keep_tag: tuple[str, ...], rules: str, **arguments: Any) -> int | None:
        fields: dict[str, Any] = {period: _count(arguments.pop(f"keep_{period}")) for period in Period}
        fields |= {within_field(period): arguments.pop(f"keep_{within_field(period)}") for period in Period}
        policy = Policy(**fields, tags=tag_lists(keep_tag), rules=Rules(rules))
        return function(terminal, policy=policy, **arguments)

    for option in reversed(list(_options())):
        run = option(run)
    return run


def _options() -> Iterator[Callable[..., Any]]:
    for period, letter in zip(Period, "lHdwmy", strict=True):
        what = (
            "the N newest snapshots; N may be 'unlimited'"
            if period == Period.LAST
            else f"N {period} snapshots"
        )
        yield click.option(f"-{letter}", f"--keep-{period}", default="0", metavar="N", help=f"Keep {what}.")
    for period in Period:
        flag = "--keep-" + within_field(period).replace("_", "-")
        help = f"Keep {'all' if period == Period.LAST else period} snapshots of the last SPAN, like 1y6m."
        yield click.option(flag, default="", metavar="SPAN", help=help)
    yield click.option(
        "--keep-tag", multiple=True, metavar="TAG[,TAG]", help="Keep snapshots with all these tags."
    )
    yield click.option(
        "--rules",
        type=click.Choice([rules.value for rules in Rules]),
        default=Rules.CASCADE.value,
        show_default=True,
        help="How counts combine; restic's is overlap.",
    )


def _count(text: str) -> int:
    if text == "unlimited":
        return UNLIMITED
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise InvalidInput(f"“{text[:40]}” is not a number of snapshots. Give 0 or more, or 'unlimited'.")
    return int(text)
