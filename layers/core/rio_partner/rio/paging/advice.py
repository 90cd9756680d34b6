"""Errors that a declaration can mend, each with the lines to add. They quote names, never RIO's values."""

from collections.abc import Mapping

from rio_partner.models.json_path import steps, written
from rio_partner.models.remedies import RUN_DOCTOR, mend
from rio_partner.models.stream import Paging, Stream
from rio_partner.rio.declarations.writing import as_table, toml_line
from rio_partner.rio.page import Page
from rio_partner.rio.paging import suggestions
from rio_partner.rio.paging.signs import Member, listed, read_signs

_ONE_PAGE = 'paging = { type = "none" }'


def refusal(stream: Stream, status: int, *, first: bool) -> str:
    if not first:
        line = f"{_paging_line(stream)}  # Compare it with RIO's documents."
        return _changed(stream) + mend(stream.name, line) if status in (400, 404, 422) else RUN_DOCTOR
    query = toml_line("query", dict.fromkeys(stream.query, "") or {"NAME": "VALUE"})
    lines = {
        404: [f"{toml_line('path', stream.path)}  # Correct this, or `base_url`."],
        400: [f'{query}  # Give what RIO\'s documents ask for. "" removes a built-in parameter.'],
        406: ['headers = { Accept = "application/json" }  # With the type from RIO\'s documents.'],
    }.get({422: 400, 415: 406}.get(status, status), [])
    if stream.parent:
        empty_on = toml_line("empty_on", [*stream.empty_on, status])
        lines = [f"{empty_on}  # If it means that the parent has none.", *(f"# {line}" for line in lines)]
    return mend(stream.name, *lines) if lines and 400 <= status < 500 else RUN_DOCTOR


def not_advancing(stream: Stream, page: Page | None = None) -> str:
    likely = likely_paging(stream, page) if page else ""
    line = likely or f"{_paging_line(stream)}  # Compare it with RIO's documents."
    return f"RIO's paging does not advance, so the list cannot be read to its end.{_changed(stream)}" + mend(
        stream.name,
        line,
        *([] if _ONE_PAGE in line else [f"# If RIO sends it all in one reply: {_ONE_PAGE}"]),
    )


def unusable(stream: Stream, key: str, page: Page) -> str:
    wanted = "true or false" if key == "more" else "one text or number"
    line = likely_paging(stream, page) or f"{_paging_line(stream)}  # Correct `{key}`."
    return f"What `paging.{key}` names in RIO's reply is not {wanted}.{mend(stream.name, line)}"


def may_go_on(stream: Stream, signs: list[str], likely: str) -> str:
    harmless = _harmless_line(stream, signs)
    lines = [likely, f"# Or, if that says nothing about paging: {harmless}"]
    if not likely:
        lines = [f"{harmless}  # If that says nothing about paging. Otherwise declare `paging`."]
    return (
        f"RIO's list may go on: its last page has {listed(signs)}, which cannot be followed. "
        f"Nothing was deleted.{mend(stream.name, *lines)}"
    )


def falls_short(stream: Stream, total_name: str, likely: str) -> str:
    if isinstance(stream.paging, Paging) and stream.paging.total:
        return mend(
            stream.name, f"{_paging_line(stream)}  # Correct it, or leave out a `total` of something else."
        )
    harmless = _harmless_line(stream, [total_name])
    return mend(stream.name, *filter(None, [likely]), f"# If it counts something else: {harmless}")


def list_absent(stream: Stream) -> str:
    or_more = (
        f" or `{stream.paging.more}`" if isinstance(stream.paging, Paging) and stream.paging.more else ""
    )
    cause = f"Records are missing, and a reply lacks `{stream.records}`{or_more}. Nothing was deleted."
    line = toml_line("empty_on", [*stream.empty_on, 200])
    return cause + mend(stream.name, f"{line}  # If RIO leaves out a list that is empty.")


def endless(stream: Stream, link_name: str) -> str:
    cause = f"Records are missing, and `{link_name}` leads on through empty pages. Nothing was deleted."
    line = _harmless_line(stream, [link_name])
    return cause + mend(stream.name, f"{line}  # If the list ends so.")


def error_beside(stream: Stream, names: list[str]) -> str:
    line = _harmless_line(stream, names)
    return f"RIO answered 200 with an error in {listed(names)}, so the list may be incomplete." + mend(
        stream.name, f"{line}  # Only if that is no error."
    )


def no_key(stream: Stream, likely: str) -> str:
    key = as_table(stream.key, "key")
    return f"None of RIO's records has the key {key!r}. All were skipped.{mend(stream.name, likely)}"


def no_records(stream: Stream, page: Page) -> str:
    elsewhere = next(iter(suggestions.lists_in(page, steps(stream.records))), None)
    if page.shape == "object":
        cause = f"RIO answered 200, but `{stream.records}` is one object without the key."
        line = toml_line("records", elsewhere) if elsewhere else likely_key(page)
        return cause + mend(stream.name, line, "# Or, if that object is the one record: key = []")
    if errors := read_signs(page, stream.harmless).errors:
        return error_beside(stream, errors)
    line = toml_line("records", elsewhere) if elsewhere else 'records = "@"  # If the reply is one record.'
    return f"RIO answered 200, but with no list in `{stream.records}`.{mend(stream.name, line)}"


def likely_key(page: Page) -> str:
    key = suggestions.key(page.entries)
    return toml_line("key", key) if key else "key = []  # No member tells them apart, so their content must."


def likely_paging(stream: Stream, page: Page) -> str:
    """Empty if the reply shows nothing."""
    table = next(suggestions.pagings(stream, page))
    signs = read_signs(page, stream.harmless)
    if table["type"] not in ("link", "cursor") and not any(
        (signs.more, signs.total, signs.pages, signs.full)
    ):
        return ""
    check = "  # Check the parameter's name, or let `rio-partner streams draft` try it."
    return toml_line("paging", table) + (check if table["type"] != "link" else "")


def respelt(stream: Stream, alike: Mapping[str, Member]) -> str:
    table = as_table(stream.paging)
    for key, member in alike.items():
        table = {
            name: value for name, value in table.items() if key != "next" or name not in ("next", "header")
        }
        table["header" if member.in_header else key] = written(member.path)
    return toml_line("paging", table) if alike else ""


def _changed(stream: Stream) -> str:
    relearn = " If RIO has changed the list's paging, `rio-partner sync ID --full` learns it anew."
    return relearn if stream.paging == "discover" else ""


def _harmless_line(stream: Stream, names: list[str]) -> str:
    return toml_line("harmless", [*stream.harmless, *names[:4]])


def _paging_line(stream: Stream) -> str:
    return toml_line("paging", as_table(stream.paging)) if isinstance(stream.paging, Paging) else _ONE_PAGE
