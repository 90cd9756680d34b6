"""CSV, JSON Lines and Parquet. Each writer takes rows one at a time and holds a bounded number of them."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from rio_partner.client.files import replacing
from rio_partner.models.json_text import Number
from rio_partner.models.views import DeclarationView
from rio_partner_cli.export.columns import Column, Kind
from rio_partner_cli.export.rows import Cells, Row, as_json_object, as_table, replacing_text
from rio_partner_cli.records.fields import Value, as_text

_ROW_GROUP_ROWS = 10_000
_ROW_GROUP_CHARACTERS = 4_000_000
_FORMULA_AHEAD = r'(?=[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20])'
# Excel splits at semicolons in much of Europe, and then overlooks our quotes: a cell can begin mid-text.
_FORMULA_START = re.compile(rf"^(?=[\t\r\n])|(?:^|(?<=[;\t\r\n])){_FORMULA_AHEAD}")
_SEMICOLON_BEFORE_FORMULA = re.compile(f";{_FORMULA_AHEAD}")


def write_jsonl(rows: Iterable[Row], path: Path, stream: DeclarationView | None) -> None:
    """Write a JSON object on each line."""
    with replacing_text(path) as output:
        output.writelines(f"{as_json_object(row, stream)}\n" for row in rows)


def write_csv(rows: Iterable[Row], path: Path, stream: DeclarationView | None) -> None:
    """Write CSV in which no cell starts a formula."""
    # Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
    with replacing_text(path, "utf-8-sig") as output, as_table(rows, path, stream) as (columns, table):
        writer = csv.writer(output)
        data_at = columns.index(Column("data"))
        writer.writerow(_csv_cell(column.name) for column in columns)
        for cells in table:
            # JSON has an escape of its own, which keeps this column exact.
            data = _SEMICOLON_BEFORE_FORMULA.sub(r"\\u003b", str(cells[data_at]))
            writer.writerow(data if at == data_at else _csv_cell(cell) for at, cell in enumerate(cells))


def write_parquet(rows: Iterable[Row], path: Path, stream: DeclarationView | None) -> None:
    """Write Parquet, with a type for each column that changes none of its values."""
    import pyarrow  # type: ignore[import-untyped]
    import pyarrow.parquet  # type: ignore[import-untyped]

    types: dict[Kind, tuple[object, Callable[[Value], object]]] = {
        "empty": (pyarrow.null(), as_text),  # Read with other files, it takes their type.
        "boolean": (pyarrow.bool_(), bool),
        "number": (pyarrow.float64(), lambda number: float(as_text(number))),
        "text": (pyarrow.string(), as_text),
    }
    with replacing(path) as draft, as_table(rows, path, stream) as (columns, table):
        schema = pyarrow.schema((name, types[kind][0]) for name, kind in columns)
        converters = [types[kind][1] for _, kind in columns]
        with pyarrow.parquet.ParquetWriter(draft, schema, compression="zstd") as writer:
            for group in _row_groups(table, columns.index(Column("data"))):
                arrays = [
                    [None if value is None else convert(value) for value in values]
                    for convert, values in zip(converters, zip(*group, strict=True), strict=True)
                ]
                writer.write_table(pyarrow.table(arrays, schema=schema))


def _csv_cell(value: Value | None) -> str:
    if value is None:
        return ""
    return value.text if isinstance(value, Number) else _FORMULA_START.sub("'", as_text(value))


def _row_groups(table: Iterable[Cells], data_at: int) -> Iterator[list[Cells]]:
    group: list[Cells] = []
    characters = 0
    for cells in table:
        group.append(cells)
        characters += len(str(cells[data_at]))
        if len(group) == _ROW_GROUP_ROWS or characters >= _ROW_GROUP_CHARACTERS:
            yield group
            group, characters = [], 0
    if group:
        yield group
