"""Writes JSON Lines, CSV, Parquet and Excel. Each writer holds only a bounded number of rows."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from xlsxwriter import Workbook  # type: ignore[import-untyped]
from xlsxwriter.exceptions import FileCreateError  # type: ignore[import-untyped]

from rio_partner.client.files import PART_PREFIX, PART_SUFFIX, replacing, room_for
from rio_partner.models.views import DeclarationView
from rio_partner.text.json_text import Number
from rio_partner_cli import terminal
from rio_partner_cli.export.rows import (
    Cells,
    Column,
    Kind,
    Row,
    as_json_object,
    as_table,
    kind_of,
    replacing_text,
)
from rio_partner_cli.records.fields import Value, as_text
from rio_partner_cli.wording import count

_ROW_GROUP_ROWS = 10_000
_ROW_GROUP_CHARACTERS = 4_000_000
_FORMULA_AHEAD = r'(?=[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20])'
# Excel splits at semicolons in much of Europe, and then overlooks our quotes: a cell can begin mid-text.
_FORMULA_START = re.compile(rf"^(?=[\t\r\n])|(?:^|(?<=[;\t\r\n])){_FORMULA_AHEAD}")
_SEMICOLON_BEFORE_FORMULA = re.compile(f";{_FORMULA_AHEAD}")

# Excel's limits. A sheet has one more row, for the header, and a cell's length counts UTF-16 units.
_SHEET_ROWS = 1_048_575
_CELL_LENGTH = 32_767
_DIGITS = 15
_CUT = " [cut]"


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
        writer.writerow(csv_cell(column.name) for column in columns)
        for cells in table:
            # JSON has an escape of its own, which keeps this column exact.
            data = _SEMICOLON_BEFORE_FORMULA.sub(r"\\u003b", str(cells[data_at]))
            writer.writerow(data if at == data_at else csv_cell(cell) for at, cell in enumerate(cells))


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


def csv_cell(value: Value | None) -> str:
    """Return a value as the text of a cell, which no spreadsheet takes for a formula."""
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


def write_xlsx(rows: Iterable[Row], path: Path, stream: DeclarationView | None) -> None:
    """Write a workbook, and warn if Excel's limits split it into sheets or cut a text."""
    with (
        replacing(path) as draft,
        as_table(rows, path, stream) as (columns, table),
        TemporaryDirectory(PART_SUFFIX, PART_PREFIX, room_for(path), ignore_cleanup_errors=True) as folder,
    ):
        book = Workbook(draft, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        sheets = _Sheets(book, stream.name if stream else "records", columns)
        for cells in table:
            sheets.add(cells)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # The OSError.
    if (number := len(book.worksheets())) > 1:
        terminal.warn(f"A sheet holds {_SHEET_ROWS:,} records, so {path.name} has {number} sheets.")
    if sheets.cut:
        terminal.warn(
            f"A cell holds {_CELL_LENGTH:,} characters, so {count(sheets.cut, 'cell')} of "
            f"{path.name} had to end with{_CUT}. The other formats keep the whole text."
        )


class _Sheets:
    def __init__(self, book: Workbook, name: str, columns: list[Column]) -> None:
        self._book, self._name, self._columns = book, name, columns
        # With the prefix, Excel keeps it as text even after an edit.
        self._text = book.add_format({"quote_prefix": True})
        self._header = book.add_format({"quote_prefix": True, "bold": True})
        self._whole = book.add_format({"num_format": "0"})  # Otherwise 12 digits show as 1.2E+11.
        self.cut = 0
        self._begin_sheet()

    def add(self, cells: Cells) -> None:
        if self._row == _SHEET_ROWS:
            self._begin_sheet()
        self._row += 1
        for column, value in enumerate(cells):
            if value is not None:
                self._write(column, value)

    def _begin_sheet(self) -> None:
        number = len(self._book.worksheets()) + 1
        name = self._name[:27]  # A name may have 31 characters.
        if number > 1 or name == "history":  # Excel keeps `History` for itself.
            name += f" {number}"
        self._sheet = self._book.add_worksheet(name)
        self._row = 0
        self._sheet.freeze_panes(1, 0)
        for place, column in enumerate(self._columns):
            self._sheet.set_column(place, place, min(max(len(column.name) + 2, 18), 50))
            self._sheet.write_string(0, place, self._fitting(column.name), self._header)

    def _write(self, column: int, value: Value) -> None:
        text = as_text(value)
        is_whole = text.lstrip("-").isdigit()
        is_too_long = is_whole and len(text.lstrip("-")) > _DIGITS
        if isinstance(value, bool):
            self._sheet.write_boolean(self._row, column, value)
        elif kind_of(value) == "number" and not is_too_long:
            self._sheet.write_number(self._row, column, float(text), self._whole if is_whole else None)
        else:
            self._sheet.write_string(self._row, column, self._fitting(text), self._text)

    def _fitting(self, text: str) -> str:
        units = text.encode("utf-16-le")
        if len(units) <= 2 * _CELL_LENGTH:
            return text
        self.cut += 1
        return units[: 2 * (_CELL_LENGTH - len(_CUT))].decode("utf-16-le", "ignore") + _CUT
