"""A file as rows of text, whatever program saved it."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rio_partner_cli.operations.importing.cells import as_written, clean, id_in
from rio_partner_cli.output.failure import Failure

_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
SAVE_AGAIN = "Save it as .xlsx or CSV and import that."


@dataclass(frozen=True)
class Row:
    number: int
    """As the user's program shows it: a sheet's row, or the line of a text file on which the row begins."""
    cells: list[str]
    originals: list[str]
    """The same, before they were cleaned."""

    def text(self, index: int | None) -> str | None:
        return None if index is None or index >= len(self.originals) else as_written(self.originals[index])

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    name: str | None
    rows: list[Row]
    hidden: bool = False


def workbook_sheets(content: bytes, path: Path) -> list[Sheet]:
    import openpyxl

    sheets = []
    try:
        # It warns about styles and validations that it drops, none of which matter here.
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True):
                # Some programs declare a sheet smaller than it is.
                sheet.reset_dimensions()
                rows = _filled(enumerate((map(_shown, cells) for cells in sheet.iter_rows()), start=1))
                sheets.append(Sheet(sheet.title, rows, hidden=sheet.sheet_state != "visible"))
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
        raise Failure(f"{path} is not an .xlsx workbook, or is damaged. {SAVE_AGAIN}") from error
    return sheets


def text_sheet(text: str) -> Sheet:
    if declared := _DECLARED_SEPARATOR.match(text):
        return Sheet(None, _split(text[declared.end() :], declared[1]))
    return Sheet(None, max((_split(text, separator) for separator in ",;\t|"), key=_fit))


def _shown(cell: Any) -> object:
    """A customer number's leading zeros may be nothing but its format."""
    if isinstance(cell.value, int | float) and cell.value % 1 == 0 and not isinstance(cell.value, bool):
        zeros = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
        return str(int(cell.value)).zfill(zeros)
    return cell.value


def _fit(rows: list[Row]) -> tuple[int, int, int]:
    """The right separator frees the most ids, lines them up, and leaves the least text beside them."""
    ids = [(index, cell) for row in rows for index, cell in enumerate(row.cells) if id_in(cell)]
    columns = Counter(index for index, _ in ids)
    return len(ids), max(columns.values(), default=0), -sum(len(cell) for _, cell in ids)


def _split(text: str, separator: str) -> list[Row]:
    # One stray quote can make the rest of the file a single field.
    csv.field_size_limit(max(len(text), csv.field_size_limit()))
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    numbered, line = [], 1
    for cells in reader:
        numbered.append((line, cells))
        line = reader.line_num + 1
    return _filled(numbered)


def _filled(numbered: Iterable[tuple[int, Iterable[object]]]) -> list[Row]:
    texts = (
        (number, ["" if value is None else str(value) for value in values]) for number, values in numbered
    )
    rows = (Row(number, [*map(clean, originals)], originals) for number, originals in texts)
    return [row for row in rows if any(row.cells)]
