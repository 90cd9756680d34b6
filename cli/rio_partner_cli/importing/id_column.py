"""Finding the one column of ids among titles, headings and other columns, without guessing between two."""

import re
from collections.abc import Iterable

from openpyxl.utils import get_column_letter

from rio_partner.models.ids import ID_ADVICE, INTEGRATION_ID
from rio_partner.models.names import LONGEST_NAME
from rio_partner_cli.failure import Failure
from rio_partner_cli.importing.cells import clean, id_in, resembles_id
from rio_partner_cli.importing.endings import ending_in_title
from rio_partner_cli.importing.entries import Choices, Entry, Found
from rio_partner_cli.importing.headings import NAME, REFERENCE, column_headed
from rio_partner_cli.importing.sheets import Row, Sheet

# Not every #: that also begins a row number, or a spreadsheet's error.
_COMMENT = re.compile(r"#(\s|[0-9a-f]{8}-)|```", re.IGNORECASE)
_ID_HEADING = re.compile(r"(rio)?(integrations?)?(uu|gu)?ids?")
_CELLS = re.compile(r"[;|\t]|,\S")
_SHOWN_CHARACTERS = 60


def find_ids(sheets: list[Sheet], choices: Choices) -> Found:
    sheet = _choose_sheet(sheets, choices.sheet)
    rows = _without_comments(sheet)
    candidates = _id_columns(rows)
    heading = _heading(rows, candidates)
    titles = heading.cells if heading else []
    # A partner's own ids may be UUIDs too.
    named = _described_by(rows, heading, "--reference-column", choices.reference_column)
    apart = named if choices.reference_column else column_headed(titles, REFERENCE[:1], set())
    others = [each for each in candidates if each != apart or choices.column]
    index = _choose_column(others or candidates, heading, choices.column)

    name = _described_by(rows, heading, "--name-column", choices.name_column)
    if choices.name_column is None:
        name = column_headed(titles, NAME, {*candidates, -1 if named is None else named})
    reference = named if choices.reference_column is not None else column_headed(titles, REFERENCE, {index})

    start = heading.number if heading else 0
    # A separator inside a name has shifted their cells.
    shifted = {row.number for row in rows if heading and any(row.cells[len(titles) :])}
    entries = [
        _entry(row, index, *((None, None) if row.number in shifted else (name, reference)))
        for row in rows
        if (row.number > start or resembles_id(row.cell(index)))
        # Files that were joined repeat their heading.
        and not (heading and row.cells == heading.cells)
    ]
    place = f" of sheet {sheet.name!r}" if sheet.name else ""
    below = f", below the heading in row {start}" if heading else ""
    columns = {"names": name, "references": reference}
    more = "".join(
        f", {what} from {_label(each, heading)}" for what, each in columns.items() if each is not None
    )
    notes = [
        f"Row {entry.row} has more cells than the heading, so its name and reference are not taken."
        for entry in entries
        if more and entry.row in shifted
    ]
    # Of several headings, one may be for a date of termination that most rows lack.
    above = (";".join(filter(None, row.cells)) for row in rows if row.number <= start)
    ending = ending_in_title(
        " ".join([sheet.name or "", *(line for line in above if not _CELLS.search(line))])
    )
    return Found(f"column {_label(index, heading)}{place}{below}{more}", entries, notes, ending=ending)


def has_ids(sheet: Sheet) -> bool:
    return bool(_id_columns(_without_comments(sheet)))


def _without_comments(sheet: Sheet) -> list[Row]:
    return [row for row in sheet.rows if not _COMMENT.match(row.cell(0))]


def _id_columns(rows: list[Row]) -> list[int]:
    return sorted({index for row in rows for index, cell in enumerate(row.cells) if id_in(cell)})


def _choose_sheet(sheets: list[Sheet], name: str | None) -> Sheet:
    if name is None:
        considered = [sheet for sheet in sheets if not sheet.hidden]
    else:
        considered = [sheet for sheet in sheets if sheet.name and _same(sheet.name, name)]
        if not considered:
            names = ", ".join(repr(sheet.name) for sheet in sheets if sheet.name) or "none"
            raise Failure(f"There is no sheet {name!r}. The file's sheets: {names}.")
    with_ids = [sheet for sheet in considered if has_ids(sheet)]
    if len(with_ids) > 1:
        names = ", ".join(repr(sheet.name) for sheet in with_ids)
        raise Failure(f"Several sheets hold ids: {names}. Choose one with --sheet.")
    if not with_ids:
        cells = ((row, cell) for sheet in considered for row in sheet.rows for cell in row.cells)
        near = next((f" Row {row.number}: {_fault(cell)}" for row, cell in cells if resembles_id(cell)), "")
        raise Failure(f"No integration id was found.{near} Give each id a line or a cell. {ID_ADVICE}")
    return with_ids[0]


def _heading(rows: list[Row], candidates: list[int]) -> Row | None:
    """What lies above it is a title; what lies below it is data, and is reported if it holds no id."""
    above = []
    for row in rows:
        if any(id_in(cell) for cell in row.cells):
            break
        if not any(resembles_id(row.cell(index)) for index in candidates):
            above.append(row)
    numbers = {row.number for row in rows[: len(above) + 1]}

    def likeness(row: Row) -> tuple[bool, int, bool]:
        names = [re.sub("[^a-z]", "", row.cell(index).lower()) for index in candidates]
        named = any(_ID_HEADING.fullmatch(name) for name in names)
        # A title is usually set off by an empty row.
        followed = row.number + 1 in numbers
        return named, sum(map(bool, row.cells)), followed

    return max(above, key=likeness, default=None)


def _choose_column(candidates: list[int], heading: Row | None, wanted: str | None) -> int:
    labels = ", ".join(_label(index, heading) for index in candidates)
    if wanted is None:
        if len(candidates) > 1:
            raise Failure(f"Several columns hold ids: {labels}. Choose one with --column.")
        return candidates[0]
    matches = _columns_called(wanted, heading, candidates)
    if len(matches) > 1:
        raise Failure(f"Several columns are headed {wanted!r}. Give --column a letter: {labels}.")
    if not matches or matches[0] not in candidates:
        raise Failure(f"No column {wanted!r} holds ids. These do: {labels}.")
    return matches[0]


def _described_by(rows: list[Row], heading: Row | None, option: str, wanted: str | None) -> int | None:
    if not wanted:
        return None
    every = range(max(len(row.cells) for row in rows))
    if len(matches := _columns_called(wanted, heading, every)) != 1:
        labels = ", ".join(_label(index, heading) for index in every)
        raise Failure(f"{option} {wanted!r} names no single column. Give it the letter of one: {labels}.")
    return matches[0]


def _columns_called(wanted: str, heading: Row | None, among: Iterable[int]) -> list[int]:
    """By heading, or else by letter or number."""
    names = heading.cells if heading else []
    return [index for index, name in enumerate(names) if name and _same(name, wanted)] or [
        index for index in among if wanted.upper() in {str(index + 1), get_column_letter(index + 1)}
    ]


def _entry(row: Row, index: int, name_index: int | None, reference_index: int | None) -> Entry:
    if any("\n" in cell and INTEGRATION_ID.search(cell) for cell in row.cells):
        return Entry(row.number, None, "A cell spans several lines and holds an id. Is a quote left open?")
    cell = row.cell(index)
    if (integration_id := id_in(cell)) is None:
        return Entry(row.number, None, _fault(cell))
    name, reference = row.text(name_index), row.text(reference_index)
    if max(len(name or ""), len(reference or "")) > LONGEST_NAME:
        return Entry(row.number, integration_id, f"A name or reference may have {LONGEST_NAME} characters.")
    return Entry(row.number, integration_id, "", name, reference)


def _fault(cell: str) -> str:
    if not cell:
        return "The id is missing."
    shown = repr(cell if len(cell) <= _SHOWN_CHARACTERS else f"{cell[:_SHOWN_CHARACTERS]}...")
    if INTEGRATION_ID.search(cell):
        return f"{shown} has other text around the id."
    return f"{shown} is not a UUID."


def _label(index: int, heading: Row | None) -> str:
    letter = get_column_letter(index + 1)
    return f"{letter} ({heading.cell(index)!r})" if heading and heading.cell(index) else letter


def _same(name: str, typed: str) -> bool:
    return clean(name).casefold().split() == clean(typed).casefold().split()
