"""Where each of RIO's lists is served, and what it takes to read it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stream:
    path: str
    key: str
    scope: str
    embeds: frozenset[str] = frozenset()


FILES = "tachograph_files"
EVENTS = "vehicle_events"

# Only the tachograph scope is documented; the other names are assumed.
STREAMS = {
    FILES: Stream("/tachograph/files", "file_id", "tachograph-partner.read"),
    "transport_orders": Stream(
        "/orders/transport-orders", "id", "transport-orders.read", frozenset({"shipments"})
    ),
    "assets": Stream("/assets/assets", "id", "assets.read", frozenset({"tags", "master_data"})),
    "drivers": Stream("/drivers/drivers", "id", "drivers.read", frozenset({"identifications", "tags"})),
    "tags": Stream("/tags/tags", "id", "tags.read"),
    "live_state": Stream("/history/live-state/assets", "asset_id", "asset-history.read"),
}

_NAMES_BY_PATH = {stream.path: name for name, stream in STREAMS.items()}
_NAMES_BY_FOLDER = {STREAMS[FILES].path: FILES, "/history/historic-events/assets": EVENTS}


def stream_at(path: str) -> str | None:
    return _NAMES_BY_FOLDER.get(path.rpartition("/")[0]) or _NAMES_BY_PATH.get(path)
