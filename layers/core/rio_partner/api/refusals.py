"""The error with which the API refuses a request, and the checks of what a request may name."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from rio_partner.declarations.fields import choices
from rio_partner.series.batches import time_in_query

_LONGEST_QUOTED = 60


class Refusal(Exception):
    """A request cannot be followed. The caller gets this status and this message."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


def check_query(query: Mapping[str, list[str]], known: Collection[str]) -> None:
    """Refuse a query parameter that is unknown or empty."""
    check_names("query parameter", query, known)
    for name, values in query.items():
        # An empty cursor is the start, as for a script that has saved none yet.
        if not all(values) and name != "cursor":
            raise Refusal(400, f"`{name}` is empty. Give it a value, or leave it out.")


def check_names(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first name that is not known, and say which ones are."""
    for name in names:
        if name not in known:
            quoted = ascii(name[:_LONGEST_QUOTED])[1:-1]
            advice = choices(quoted, known) if known else "It takes none."
            raise Refusal(400, f"This route has no {kind} `{quoted}`. {advice}")


def time_parameter(name: str, text: str | None) -> str | None:
    """Return a query's date or time as RFC 3339 in UTC, or refuse it."""
    if not text:
        return None
    if moment := time_in_query(text):
        return moment
    raise Refusal(400, f"`{name}` is not a time. Write it as 2026-03-01 or 2026-03-01T08:00:00Z.")


def described(errors: Iterable[Mapping[str, Any]]) -> str:
    """Put pydantic's objections into sentences that quote no value."""
    sentences = []
    for error in errors:
        is_repeated = error["loc"][0] == "query" and isinstance(error["input"], list)
        objection = "It may be given only once" if is_repeated else error["msg"]
        sentences.append(f"`{error['loc'][-1]}`: {objection}.")
    return " ".join(sentences)
