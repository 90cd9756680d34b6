"""A record as flat fields, for a table or a file."""

from collections.abc import Iterator

from rio_partner.models.json_text import EXACT, Number, compact

FieldPath = tuple[str, ...]
Value = Number | str | bool

MAX_DEPTH = 5


def as_text(value: Value) -> str:
    return value if isinstance(value, str) else compact(value)


def fields_of(record: str) -> dict[FieldPath, Value | None]:
    parsed = EXACT.decode(record)
    return dict(_flatten(parsed, ())) if isinstance(parsed, dict) else {}


def _flatten(value: object, path: FieldPath) -> Iterator[tuple[FieldPath, Value | None]]:
    if isinstance(value, dict) and len(path) < MAX_DEPTH:
        for name, member in value.items():
            yield from _flatten(member, (*path, name))
    elif isinstance(value, Number | bool | None):
        yield path, value
    else:
        yield path, encodable(value if isinstance(value, str) else compact(value))


def encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair; UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
