"""A record with whom it belongs to, as a JSON object or as a row of a table."""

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
_ESCAPE = re.compile(r"\\(?:ud[89ab]..\\ud[c-f]..|(ud[89a-f]..)|.)", re.IGNORECASE)


class Row(NamedTuple):
    integration_id: str
    record_id: str
    data: str
    """The record's JSON on one line."""
    integration_name: str | None = None
    integration_reference: str | None = None
    parent_id: str | None = None
    entry_time: str | None = None


def as_json_object(row: Row, stream: DeclarationView | None) -> str:
    row = _portable(row)
    ids = f'"integration_id":{json.dumps(row.integration_id)},"record_id":{json.dumps(row.record_id)}'
    last = {name: getattr(row, name) for name in _last_columns(stream)}
    return f'{{{ids},"data":{row.data},{json.dumps(last, separators=(",", ":"))[1:]}'


@contextmanager
def as_table(
    rows: Iterable[Row], path: Path, stream: DeclarationView | None
) -> Iterator[tuple[list[Column], Iterator[Cells]]]:
    """The last record can add a column or change a type, so all wait on disk until the columns are known."""
    survey, last = Survey(), _last_columns(stream)
    with TemporaryFile("w+", encoding="utf-8", dir=room_for(path)) as spool:
        for row in map(_portable, rows):
            survey.learn(fields_of(row.data))
            spool.write(json.dumps(row) + "\n")
        fields, last_columns = survey.columns(last)
        if survey.overflowed:
            terminal.warn(f"Only the {MAX_COLUMNS} outermost fields get a column. All are in `data`.")

        def cells(line: str) -> Cells:
            row = Row(*json.loads(line))
            values = map(fields_of(row.data).get, fields)
            return [*row[:2], *values, row.data, *(getattr(row, name) for name in last)]

        spool.seek(0)
        ids = map(Column, Row._fields[:2])
        yield [*ids, *fields.values(), Column("data"), *last_columns], map(cells, spool)


@contextmanager
def replacing_text(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    with replacing(path) as draft:
        output = io.TextIOWrapper(draft, encoding, newline="")
        yield output
        output.detach()


def _last_columns(stream: DeclarationView | None) -> list[str]:
    optional = {"parent_id": stream and stream.parent, "entry_time": stream and stream.series}
    return ["integration_name", "integration_reference", *filter(optional.get, optional)]


def _portable(row: Row) -> Row:
    """Half of a surrogate pair becomes the text of its escape. DuckDB would refuse the whole file over it."""
    data = _ESCAPE.sub(lambda found: f"\\{found[0]}" if found[1] else found[0], valid_json(row.data))
    parent = row.parent_id and encodable(row.parent_id)
    return row._replace(record_id=encodable(row.record_id), data=data, parent_id=parent)
