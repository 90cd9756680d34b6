"""A file as rows of text, whatever program saved it."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from rio_partner_cli.failure import Failure
from rio_partner_cli.importing import limits
from rio_partner_cli.importing.cells import as_written, clean, id_in
from rio_partner_cli.user_files import too_large

_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_ROW_END = re.compile(rb"</(?:\w{1,20}:)?row>")
_CELL_START = re.compile(rb"<(?:\w{1,20}:)?c[\s/>]")
_SEPARATORS = ",;\t|"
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


class _Allowance:
    """Counts as the rows come, so that a file over a limit is not read to its end."""

    def __init__(self) -> None:
        self._rows = self._cells = self._characters = 0

    def filled(self, numbered: Iterable[tuple[int, list[str]]]) -> list[Row]:
        rows = []
        for number, originals in numbered:
            self._cells += len(originals)
            self._characters += (characters := sum(map(len, originals)))
            _within(number, limits.LAST_ROW, "lines")
            _within(len(originals), limits.LAST_COLUMN, "columns")
            _within(self._cells, limits.MAX_CELLS, "cells")
            _within(self._characters, limits.MAX_CHARACTERS, "characters")
            if characters and any(cells := [*map(clean, originals)]):
                rows.append(Row(number, cells, originals))
                self._rows += 1
                _within(self._rows, limits.MAX_ROWS, "rows")
        return rows


def _within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise Failure(f"The file has more than the limit of {limit:,} {what}. {limits.SHORTEN}")


def workbook_sheets(content: bytes, path: Path) -> list[Sheet]:
    import openpyxl

    sheets, allowance = [], _Allowance()
    try:
        _refuse_if_large(content, path)
        # It warns about styles and validations that it drops, none of which matter here.
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True):
                # Some programs declare a sheet smaller than it is.
                sheet.reset_dimensions()
                rows = allowance.filled(enumerate(([*map(_shown, cells)] for cells in sheet.iter_rows()), 1))
                sheets.append(Sheet(sheet.title, rows, hidden=sheet.sheet_state != "visible"))
    except Failure:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
        raise Failure(f"{path} is not an .xlsx workbook, or is damaged. {SAVE_AGAIN}") from error
    return sheets


def text_sheet(text: str) -> Sheet:
    # A sheet that is formatted to its end is saved with a million lines of nothing but separators.
    text = text.rstrip(f"{_SEPARATORS}\r\n") + "\n"
    if declared := _DECLARED_SEPARATOR.match(text):
        return Sheet(None, _split(text[declared.end() :], declared[1]))
    return Sheet(None, max((_split(text, separator) for separator in _SEPARATORS), key=_fit))


def _refuse_if_large(content: bytes, path: Path) -> None:
    """The declared sizes can be trusted, since zipfile unpacks no part beyond its own."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
            raise too_large(f"Unpacked, {path}", limits.MAX_UNPACKED_BYTES, limits.SHORTEN)
        # openpyxl builds a whole row before it can be counted.
        for part in archive.infolist():
            for row in _ROW_END.split(archive.read(part)) if "worksheets/" in part.filename else ():
                if len(row) > limits.LAST_COLUMN:
                    cells = islice(_CELL_START.finditer(row), limits.LAST_COLUMN + 1)
                    _within(len(list(cells)), limits.LAST_COLUMN, "columns")


def _shown(cell: Any) -> str:
    """A customer number's leading zeros may be nothing but its format."""
    if isinstance(cell.value, int | float) and cell.value % 1 == 0 and not isinstance(cell.value, bool):
        zeros = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
        return str(int(cell.value)).zfill(zeros)
    return "" if cell.value is None else str(cell.value)


def _fit(rows: list[Row]) -> tuple[int, int, int]:
    """The right separator frees the most ids, lines them up, and leaves the least text beside them."""
    ids = [(index, cell) for row in rows for index, cell in enumerate(row.cells) if id_in(cell)]
    columns = Counter(index for index, _ in ids)
    return len(ids), max(columns.values(), default=0), -sum(len(cell) for _, cell in ids)


def _split(text: str, separator: str) -> list[Row]:
    # One stray quote can make the rest of the file a single field.
    csv.field_size_limit(max(len(text), csv.field_size_limit()))
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)

    def numbered() -> Iterator[tuple[int, list[str]]]:
        line = 1
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1

    return _Allowance().filled(numbered())
