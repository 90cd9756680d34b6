"""One writer per format. Each takes rows one at a time and holds a bounded number of them."""

import csv
import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

from rio_partner.models.json_text import Number, valid_json
from rio_partner_cli.operations.export.columns import LAST_COLUMNS, MAX_COLUMNS, Columns, Kind
from rio_partner_cli.output import terminal
from rio_partner_cli.output.fields import Value, as_text, encodable

_ROW_GROUP_ROWS = 10_000
_ROW_GROUP_CHARACTERS = 4_000_000
_FORMULA_AHEAD = r'(?=[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20])'
# Excel splits at semicolons in much of Europe, and then overlooks our quotes: a cell can begin mid-text.
_FORMULA_START = re.compile(rf"^(?=[\t\r\n])|(?:^|(?<=[;\t\r\n])){_FORMULA_AHEAD}")
_SEMICOLON_BEFORE_FORMULA = re.compile(f";{_FORMULA_AHEAD}")
# Every escape is matched, so that an escaped backslash is never taken for the start of one.
_ESCAPE = re.compile(r"\\(?:ud[89ab]..\\ud[c-f]..|(ud[89a-f]..)|.)", re.IGNORECASE)


class Row(NamedTuple):
    integration_id: str
    record_id: str
    data: str
    """The record's JSON on one line."""
    name: str | None = None
    reference: str | None = None
    parent: str | None = None
    time: str | None = None

    def last_cells(self) -> dict[str, str | None]:
        cells = zip(LAST_COLUMNS, self[3:], strict=True)
        return {name: cell for name, cell in cells if cell or name in LAST_COLUMNS[:2]}


def as_json_object(row: Row) -> str:
    row = _portable(row)
    ids = f'"integration_id":{json.dumps(row.integration_id)},"record_id":{json.dumps(row.record_id)}'
    return f'{{{ids},"data":{row.data},{json.dumps(row.last_cells(), separators=(",", ":"))[1:]}'


def write_jsonl(rows: Iterable[Row], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as output:
        output.writelines(f"{as_json_object(row)}\n" for row in rows)


def write_csv(rows: Iterable[Row], path: Path) -> None:
    # Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
    with (
        _surveyed(rows, path) as (columns, again),
        path.open("w", encoding="utf-8-sig", newline="") as output,
    ):
        writer = csv.writer(output)
        names = [column.name for column in columns.by_path.values()]
        writer.writerow(
            map(_csv_cell, ["integration_id", "record_id", *names, "data", *columns.name_last_columns()])
        )
        for row in again:
            # JSON has an escape of its own, which keeps this column exact.
            data = _SEMICOLON_BEFORE_FORMULA.sub(r"\\u003b", row.data)
            cells = map(_csv_cell, [row.integration_id, row.record_id, *columns.values(row.data)])
            writer.writerow([*cells, data, *map(_csv_cell, map(row.last_cells().get, columns.last))])


def write_parquet(rows: Iterable[Row], path: Path) -> None:
    import pyarrow  # type: ignore[import-untyped]
    import pyarrow.parquet  # type: ignore[import-untyped]

    types: dict[Kind, tuple[object, Callable[[Value], object]]] = {
        "boolean": (pyarrow.bool_(), bool),
        "integer": (pyarrow.int64(), lambda number: int(as_text(number))),
        "float": (pyarrow.float64(), lambda number: float(as_text(number))),
        "text": (pyarrow.string(), as_text),
    }
    with _surveyed(rows, path) as (columns, again):
        kinds: dict[str, Kind] = {"integration_id": "text", "record_id": "text"}
        kinds |= {column.name: column.kind for column in columns.by_path.values()}
        for name in ("data", *columns.name_last_columns()):
            kinds[name] = "text"
        schema = pyarrow.schema((name, types[kind][0]) for name, kind in kinds.items())
        converters = [types[kind][1] for kind in kinds.values()]
        with pyarrow.parquet.ParquetWriter(path, schema, compression="zstd") as writer:
            for group in _row_groups(again):
                cells = (
                    [
                        row.integration_id,
                        row.record_id,
                        *columns.values(row.data),
                        row.data,
                        *map(row.last_cells().get, columns.last),
                    ]
                    for row in group
                )
                arrays = [
                    [None if value is None else convert(value) for value in values]
                    for convert, values in zip(converters, zip(*cells, strict=True), strict=True)
                ]
                writer.write_table(pyarrow.table(arrays, schema=schema))


WRITERS = {"csv": write_csv, "jsonl": write_jsonl, "parquet": write_parquet}


def _portable(row: Row) -> Row:
    """Half of a surrogate pair becomes the text of its escape. DuckDB would refuse the whole file over it."""
    data = _ESCAPE.sub(lambda found: f"\\{found[0]}" if found[1] else found[0], valid_json(row.data))
    return row._replace(
        record_id=encodable(row.record_id), data=data, parent=row.parent and encodable(row.parent)
    )


@contextmanager
def _surveyed(rows: Iterable[Row], path: Path) -> Iterator[tuple[Columns, Iterator[Row]]]:
    """The last record can add a column or change a type, so all wait on disk until the columns are known."""
    columns = Columns()
    # Beside the output, because the system's temporary folder may be held in memory.
    with TemporaryFile("w+", encoding="utf-8", dir=path.parent) as spool:
        for row in map(_portable, rows):
            columns.learn(row.data)
            columns.last += [name for name in row.last_cells() if name not in columns.last]
            spool.write(json.dumps(row) + "\n")
        if columns.overflowed:
            terminal.warn(f"Only the first {MAX_COLUMNS} fields get a column. All are in the column `data`.")
        spool.seek(0)
        yield columns, (Row(*json.loads(line)) for line in spool)


def _csv_cell(value: Value | None) -> str:
    if value is None:
        return ""
    return value.text if isinstance(value, Number) else _FORMULA_START.sub("'", as_text(value))


def _row_groups(rows: Iterable[Row]) -> Iterator[list[Row]]:
    group: list[Row] = []
    characters = 0
    for row in rows:
        group.append(row)
        characters += len(row.data)
        if len(group) == _ROW_GROUP_ROWS or characters >= _ROW_GROUP_CHARACTERS:
            yield group
            group, characters = [], 0
    if group:
        yield group
