"""Records and changes as the command prints them."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from rio_partner.clock import format_time
from rio_partner_cli.output import terminal
from rio_partner_cli.output.fields import as_text, fields_of

if TYPE_CHECKING:
    from rio_partner.client import ChangeBatch, Record

_FIELDS = 8
_CELL_CHARACTERS = 40


def record_json(record: Record) -> str:
    return f'{{{_ids(record)},"data":{record.text}}}'


def _ids(record: Record) -> str:
    parent = "" if record.parent is None else f',"parent":{json.dumps(record.parent)}'
    time = f',"time":"{time_text(record)}"' if record.time else ""
    return f'"id":{json.dumps(record.id)}{parent}{time}'


def time_text(record: Record) -> str | None:
    return format_time(record.time.timestamp()) if record.time else None


def print_records(records: list[Record], fields: list[str]) -> None:
    rows = [_simple_fields(record) for record in records]
    fields = fields or _telling_fields(records, rows)
    terminal.table(
        [*_lead(records[0]), *fields],
        ([*_lead(each).values(), *map(row.get, fields)] for each, row in zip(records, rows, strict=True)),
    )


def _lead(record: Record) -> dict[str, str]:
    """The id of a child or of an entry says nothing to people."""
    cells = {"Time": time_text(record), "Parent": record.parent}
    return {name: cell for name, cell in cells.items() if cell} or {"Id": record.id}


def print_changes(batch: ChangeBatch, as_json: bool) -> None:
    if as_json:
        items = ",".join(
            f'{{{_ids(change)},"deleted":{json.dumps(change.deleted)},"data":{change.text}}}'
            for change in batch.changes
        )
        terminal.say_json_line(f'{{"items":[{items}],"next_cursor":{json.dumps(batch.cursor)}}}')
        return
    for change in batch.changes:
        line = f"deleted  {change.id}" if change.deleted else f"changed  {change.id}  {change.text}"
        terminal.say(terminal.json_line(line))


def _simple_fields(record: Record) -> dict[str, str]:
    fields = fields_of(record.text).items()
    texts = {".".join(path): as_text(value) for path, value in fields if value is not None}
    return {
        name: text if len(text) <= _CELL_CHARACTERS else f"{text[: _CELL_CHARACTERS - 3]}..."
        for name, text in texts.items()
    }


def _telling_fields(records: list[Record], rows: list[dict[str, str]]) -> list[str]:
    """The first fields that fit, and neither repeat the id nor read the same in every row."""
    leads = [list(_lead(record).values()) for record in records]
    room = terminal.width() - max(len("  ".join(lead)) for lead in leads)
    telling = []
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        needed = 2 + max(len(text or "") for text in [name, *values])
        repeats = all(value in lead for value, lead in zip(values, leads, strict=True))
        if needed <= room and not repeats and (len(rows) == 1 or len(set(values)) > 1):
            telling.append(name)
            room -= needed
    return telling[:_FIELDS]
