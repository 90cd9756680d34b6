"""What several commands do with their results."""

from collections.abc import Iterable
from typing import TypeVar

from rio_partner_cli.output import terminal

ItemT = TypeVar("ItemT")


def report(as_json: bool, value: object, text: str) -> None:
    if as_json:
        terminal.say_json(value)
    else:
        terminal.say(text)


def report_value(as_json: bool, name: str, value: str) -> None:
    """Without --json it stands alone, for a shell's variable."""
    report(as_json, {name: value}, value)


def with_progress(activity: str, work: Iterable[ItemT], total: int) -> list[ItemT]:
    """Runs lazy `work` to its end, under a progress bar."""
    done = []
    with terminal.progress(activity, total) as step:
        for item in work:
            done.append(item)
            step()
    return done
