"""What `streams try` found, for people and as JSON."""

from dataclasses import asdict
from itertools import islice
from typing import Any

from rio_partner.models.stream import Stream
from rio_partner.models.views import DeclarationView
from rio_partner_cli import terminal
from rio_partner_cli.streams.trial import Listing, ending
from rio_partner_cli.wording import count

Report = dict[str, Any]

_KEYS_SHOWN = 5
_REQUESTS_SHOWN = 10
_TEXT_SHOWN = 1000


def of(stream: Stream, listings: list[Listing]) -> Report:
    unmatched = [path for path in stream.drop if not any(path in each.dropped for each in listings)]
    lists = [_of(stream, each) for each in listings]
    return {"stream": stream.name, "parent": stream.parent, "lists": lists, "unmatched_drop": unmatched}


def _of(stream: Stream, listing: Listing) -> Report:
    return {
        "parent": listing.parent,
        "requests": [asdict(each) for each in listing.requests],
        "records": len(listing.keys),
        "keys": [key for key, _ in islice(listing.keys, _KEYS_SHOWN)],
        "repeated": listing.repeated,
        "set_aside": listing.keyless + listing.timeless,
        "without_time": listing.timeless,
        "first_record": listing.entries[0].text.decode() if listing.entries else None,
        "ending": None if listing.problem or listing.skipped else ending(stream, listing),
        "skipped": listing.skipped,
        "problem": listing.problem,
    }


def print_reports(reports: list[Report]) -> None:
    """Of the parents' streams, only as much as explains the last."""
    for report in reports:
        if not report["lists"]:
            terminal.say(f"{report['stream']}: there are no {report['parent']}, so nothing is asked.")
        for part in report["lists"]:
            title = report["stream"] + (f" of {terminal.one_line(part['parent'])}" if part["parent"] else "")
            if report is reports[-1] or part["problem"]:
                terminal.say(
                    "\n  ".join([title, *_lines(part)])
                    + (f"\n{part['problem']}" if part["problem"] else "")
                    + "\n"
                )
            else:
                terminal.say(
                    f"{title}: {count(part['records'], 'record')}, of which the first few serve as parents.\n"
                )
    for path in reports[-1]["unmatched_drop"]:
        terminal.warn(f"No record had `{path}`, which `drop` names. Check its spelling.")


def _lines(part: Report) -> list[str]:
    if part["skipped"]:
        return [f"A sync would skip this parent. {part['skipped']}"]
    lines = [
        f"GET {each['url']}  {each['status'] or 'no answer'}"
        + ("" if each["records"] is None else f", {count(each['records'], 'record')}")
        for each in part["requests"]
    ]
    if len(lines) > _REQUESTS_SHOWN:
        lines[_REQUESTS_SHOWN - 2 : -1] = [
            f"... and {len(lines) - _REQUESTS_SHOWN + 1} more, which --json lists"
        ]
    lines += [f"End: {part['ending']}"] if part["ending"] else []
    if part["records"]:
        text = terminal.json_line(part["first_record"])
        lines.append(f"Keys: {', '.join(part['keys'])}{', ...' if part['records'] > _KEYS_SHOWN else ''}")
        lines.append(f"First record, as stored: {text[:_TEXT_SHOWN]}{'...' if text[_TEXT_SHOWN:] else ''}")
    lines.append(f"A sync would store {count(part['records'], 'record')}.")
    if part["set_aside"]:
        lack = "a usable time or the key" if part["without_time"] else "a key of their own"
        lines.append(f"It would skip {count(part['set_aside'], 'record')} without {lack}.")
    if part["repeated"]:
        lines.append(
            f"It would leave out {count(part['repeated'], 'record')} whose key came before. Check `key`."
        )
    return [terminal.one_line(line) for line in lines]


def print_declarations(views: list[DeclarationView], as_json: bool, *, deployed: bool) -> None:
    if as_json:
        terminal.say_json([view.model_dump(exclude=None if deployed else {"enabled"}) for view in views])
        return
    terminal.table(
        ["Stream", *(["Enabled"] if deployed else []), "Parent", "Key", "Paging", "Every", "Address"],
        (
            [
                view.name,
                *(["yes" if view.enabled else "no"] if deployed else []),
                view.parent,
                view.key if isinstance(view.key, str) else ", ".join(view.key) or None,
                view.paging if isinstance(view.paging, str) else view.paging["type"],
                view.every,
                view.base_url + view.path,
            ]
            for view in views
        ),
    )
