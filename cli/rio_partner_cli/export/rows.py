"""Shapes records as JSON objects, or as a table whose columns do not depend on the order of the records."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from pathlib import Path
from tempfile import TemporaryFile
from typing import Literal, NamedTuple, TextIO

from rio_partner.client.files import replacing, room_for
from rio_partner.models.views import DeclarationView
from rio_partner.text.json_text import Number, valid_json
from rio_partner_cli import terminal
from rio_partner_cli.records.fields import FieldPath, Value, encodable, fields_of

Kind = Literal["empty", "boolean", "number", "text"]
Cells = list[Value | None]

FIXED_COLUMNS = ("integration_id", "record_id", "data")
# Objects keyed by ids would otherwise add columns without end. The `data` column holds the rest.
MAX_COLUMNS = 500

# Every escape is matched, so that an escaped backslash is never taken for the start of one.
_ESCAPE = re.compile(r"\\(?:ud[89ab]..\\ud[c-f]..|(?P<half>ud[89a-f]..)|.)", re.IGNORECASE)


class Column(NamedTuple):
    """A column's name and the kind of its values."""

    name: str
    kind: Kind = "text"


class Survey:
    """Which fields the records have, and with which kinds of values."""

    def __init__(self) -> None:
        self._kinds: dict[FieldPath, set[Kind]] = {}
        self.overflowed = False

    def learn(self, fields: dict[FieldPath, Value | None]) -> None:
        """Take note of one record's fields."""
        for path, value in fields.items():
            self._kinds.setdefault(path, set()).add(kind_of(value))
        if len(self._kinds) > 2 * MAX_COLUMNS:
            self._keep_outermost()

    def columns(self, last: list[str]) -> tuple[dict[FieldPath, Column], list[Column]]:
        """Return a column for each field, in alphabetical order, and one for each name in `last`."""
        self._keep_outermost()
        objects = {path[:depth] for path in self._kinds for depth in range(1, len(path))}
        kinds: dict[FieldPath, Kind] = {}
        for path in sorted(self._kinds, key=_alphabetical):
            found = self._kinds[path] - {"empty"}
            if found:
                kinds[path] = found.pop() if len(found) == 1 else "text"
            elif path not in objects:  # A null in place of an object needs no column of its own.
                kinds[path] = "empty"
        names = iter(_distinct([*map(_name, kinds), *last]))
        fields = {path: Column(next(names), kind) for path, kind in kinds.items()}
        return fields, [Column(name) for name in names]

    def _keep_outermost(self) -> None:
        if len(self._kinds) > MAX_COLUMNS:
            kept = sorted(self._kinds, key=lambda path: (len(path), path))[:MAX_COLUMNS]
            self._kinds = {path: self._kinds[path] for path in kept}
            self.overflowed = True


def kind_of(value: Value | None) -> Kind:
    """Return the kind of column that holds the value unchanged. One of integers would round a later 42.6."""
    if value is None:
        return "empty"
    if isinstance(value, bool):
        return "boolean"
    if isinstance(value, Number) and _fits_a_double(value.text):
        return "number"
    return "text"


def _fits_a_double(number: str) -> bool:
    if number.lstrip("-").isdigit():
        return len(number) <= 17 and abs(int(number)) <= 2**53
    double = float(number)
    try:
        # Programs print a double with as few digits as will do, or else with 17.
        return any(Decimal(number) == Decimal(format(double, digits)) for digits in ("", ".17g"))
    except InvalidOperation:
        return False


def _name(path: FieldPath) -> str:
    """Join the path with two underscores, which need no quoting in SQL."""
    return encodable("__".join(path)).strip() or "_"


def _alphabetical(path: FieldPath) -> tuple[str, str, FieldPath]:
    return _name(path).casefold(), _name(path).swapcase(), path


def _distinct(wanted: list[str]) -> list[str]:
    """Number the names that are taken, as SQL sees it: it does not tell `VIN` from `vin`."""
    taken = set(FIXED_COLUMNS)
    reserved = {name.casefold() for name in wanted}  # A numbered name takes none that another field wants.
    names = []
    for plain in wanted:
        name, repeat = plain, 1
        while name.casefold() in taken or (repeat > 1 and name.casefold() in reserved):
            repeat += 1
            name = f"{plain}_{repeat}"
        taken.add(name.casefold())
        names.append(name)
    return names


class Row(NamedTuple):
    """A record, and whom it belongs to."""

    integration_id: str
    record_id: str
    data: str  # The record's JSON on one line.
    integration_name: str | None = None
    integration_reference: str | None = None
    parent_id: str | None = None
    entry_time: str | None = None
    file_sha256: str | None = None


def as_json_object(row: Row, stream: DeclarationView | None) -> str:
    """Return the row as one line of JSON, with the record's own text in `data`."""
    row = _portable(row)
    members = {
        "integration_id": json.dumps(row.integration_id),
        "record_id": json.dumps(row.record_id),
        "data": row.data,
    }
    for name in _last_columns(stream, _filled_members(row)):
        members[name] = json.dumps(getattr(row, name))
    return "{" + ",".join(f'"{name}":{text}' for name, text in members.items()) + "}"


@contextmanager
def as_table(
    rows: Iterable[Row], path: Path, stream: DeclarationView | None
) -> Iterator[tuple[list[Column], Iterator[Cells]]]:
    """Yield the columns, and the cells of each row.

    The last record can add a column or change a type, so all wait on disk until the columns are known.
    """
    survey = Survey()
    filled: set[str] = set()
    with TemporaryFile("w+", encoding="utf-8", dir=room_for(path)) as spool:
        for row in map(_portable, rows):
            survey.learn(fields_of(row.data))
            filled |= _filled_members(row)
            spool.write(json.dumps(row) + "\n")
        last = _last_columns(stream, filled)
        fields, last_columns = survey.columns(last)
        if survey.overflowed:
            terminal.warn(f"Only the {MAX_COLUMNS} outermost fields get a column. All are in `data`.")

        def cells(line: str) -> Cells:
            row = Row(*json.loads(line))
            values = fields_of(row.data)
            field_cells = [values.get(field) for field in fields]
            last_cells = [getattr(row, name) for name in last]
            return [row.integration_id, row.record_id, *field_cells, row.data, *last_cells]

        spool.seek(0)
        ids = [Column("integration_id"), Column("record_id")]
        yield [*ids, *fields.values(), Column("data"), *last_columns], map(cells, spool)


@contextmanager
def replacing_text(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    """Yield a text file that replaces `path` once the block has ended."""
    with replacing(path) as draft:
        output = io.TextIOWrapper(draft, encoding, newline="")
        yield output
        output.detach()


def _filled_members(row: Row) -> set[str]:
    return {name for name, value in row._asdict().items() if value is not None}


def _last_columns(stream: DeclarationView | None, filled: set[str]) -> list[str]:
    """Name the columns after `data`. Rows keep their parent, time and file once the declaration has gone."""
    names = ["integration_name", "integration_reference"]
    if "parent_id" in filled or (stream and stream.parent):
        names.append("parent_id")
    if "entry_time" in filled or (stream and stream.series):
        names.append("entry_time")
    if "file_sha256" in filled or (stream and stream.file):
        names.append("file_sha256")
    return names


def _portable(row: Row) -> Row:
    """Turn half of a surrogate pair into the text of its escape. DuckDB would refuse the file over it."""

    def escaped(found: re.Match[str]) -> str:
        return "\\" + found[0] if found["half"] else found[0]

    data = _ESCAPE.sub(escaped, valid_json(row.data))
    parent = row.parent_id and encodable(row.parent_id)
    return row._replace(record_id=encodable(row.record_id), data=data, parent_id=parent)
