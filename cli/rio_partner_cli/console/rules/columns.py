"""The few fields by which a person tells a stream's records apart."""

from collections.abc import Mapping, Sequence

from rio_partner.models.ids import INTEGRATION_ID
from rio_partner_cli.console.text import field_name

_COLUMNS = 6
# RIO's fields are observed or assumed, so one that no record has gives way to another.
_KNOWN = {
    "assets": {
        "name": "Name",
        "license_plate": "Plate",
        "identification": "VIN",
        "type": "Type",
        "brand": "Brand",
        "status": "Status",
    },
    "drivers": {
        "display_name": "Name",
        "_embedded.identifications[0].identification": "Card",
        "email": "E-mail",
        "phone_number": "Phone",
        "status": "Status",
    },
    "tags": {"name": "Name"},
    "transport_orders": {
        "ordering_party.name": "Ordered by",
        "contractor.name": "Contractor",
        "_embedded.shipments[0].loading.address.city": "From",
        "_embedded.shipments[0].unloading.address.city": "To",
        "priority": "Priority",
        "created_at": "Created",
    },
    "tachograph_files": {"file_name": "File", "file_type": "Type", "time_created": "Created"},
}


def telling_columns(stream: str, rows: Sequence[Mapping[str, str]]) -> dict[str, str]:
    """Headings by path. Unless most known fields are there, others that vary and are no ids join them."""
    known, paths = _KNOWN.get(stream, {}), dict.fromkeys(path for row in rows for path in row)
    columns = {path: heading for path, heading in known.items() if path in paths}
    if 2 * len(columns) > len(known):
        return columns
    for path in paths:
        if len(columns) == _COLUMNS:
            break
        values = {row.get(path, "") for row in rows}
        if (len(values) > 1 or len(rows) == 1) and not any(map(INTEGRATION_ID.fullmatch, values)):
            columns.setdefault(path, field_name(path).replace("_", " ").capitalize())
    return columns
