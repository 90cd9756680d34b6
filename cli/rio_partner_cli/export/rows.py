"""Shapes records as JSON objects or as the rows of a table."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple, TextIO

from rio_partner.client.files import replacing, room_for
from rio_partner.models.json_text import valid_json
from rio_partner.models.views import DeclarationView
from rio_partner_cli import terminal
from rio_partner_cli.export.columns import MAX_COLUMNS, Column, Survey
from rio_partner_cli.records.fields import Value, encodable, fields_of

Cells = list[Value | None]

# Every escape is matched, so that an escaped backslash is never taken for the start of one.
_ESCAPE = re.compile(r"\\(?:ud[89ab]..\\ud[c-f]..|(?P<half>ud[89a-f]..)|.)", re.IGNORECASE)


class Row(NamedTuple):
    """A record, and whom it belongs to."""

    integration_id: str
    record_id: str
    data: str  # The record's JSON on one line.
    integration_name: str | None = None
    integration_reference: str | None = None
    parent_id: str | None = None
    entry_time: str | None = None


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
    """Name the columns after `data`. Rows keep their parent and time once the declaration has gone."""
    names = ["integration_name", "integration_reference"]
    if "parent_id" in filled or (stream and stream.parent):
        names.append("parent_id")
    if "entry_time" in filled or (stream and stream.series):
        names.append("entry_time")
    return names


def _portable(row: Row) -> Row:
    """Turn half of a surrogate pair into the text of its escape. DuckDB would refuse the file over it."""

    def escaped(found: re.Match[str]) -> str:
        return "\\" + found[0] if found["half"] else found[0]

    data = _ESCAPE.sub(escaped, valid_json(row.data))
    parent = row.parent_id and encodable(row.parent_id)
    return row._replace(record_id=encodable(row.record_id), data=data, parent_id=parent)
