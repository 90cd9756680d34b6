"""From what a user typed for --parent to one record: by its id, or by a vehicle's name, plate or VIN."""

from collections.abc import Iterable

from anyascii import anyascii

from rio_partner.client import Client
from rio_partner.models.ids import INTEGRATION_ID
from rio_partner_cli.operations.streams.local import deployed
from rio_partner_cli.output import terminal
from rio_partner_cli.output.columns import names_of, row_of
from rio_partner_cli.output.failure import Failure

_SHOWN = 20


def identify_parent(client: Client, own: str, children: Iterable[str], text: str | None) -> str | None:
    """What fits no record is left as it is, since a parent that RIO no longer lists keeps its history."""
    if text is None or INTEGRATION_ID.fullmatch(text) or not (wanted := _folded(text)):
        return text
    declared, fitting = deployed(client), dict[str, list[str]]()
    for stream in filter(None, {declared[name].parent for name in children if name in declared}):
        rows = {record.id: row_of(record.text) for record in client.records(own, stream)}
        if text in rows:
            return text
        named = zip(rows, names_of(stream, list(rows.values())), strict=True)
        fitting |= {key: names for key, names in named if wanted in map(_folded, names)}
    if len(fitting) > 1:
        shown = [[key, ", ".join(names)] for key, names in fitting.items()][:_SHOWN]
        terminal.table(["Id", "Record"], shown, as_note=True)
        raise Failure(f"{len(fitting):,} records fit --parent. Give the id of the one that you mean.")
    return next(iter(fitting), text)


def _folded(text: str) -> str:
    return "".join(filter(str.isalnum, anyascii(text).lower()))
