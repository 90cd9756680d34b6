"""The lists that can be synced. Adding a RIO API takes one more entry in `STREAMS`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from rio_partner.clock import DAY
from rio_partner.models.errors import Misconfigured
from rio_partner.models.parameters import setting_command


@dataclass(frozen=True)
class Window:
    """After a whole listing, ask only for what was created lately."""

    parameter: str
    time_field: str
    overlap: float = DAY
    list_whole_every: float = 7 * DAY  # It reads every stored record, which is dear in a large archive.


@dataclass(frozen=True)
class File:
    """Each record describes a file, which is fetched from `path` with the record's key for `{id}`."""

    path: str
    size_field: str
    name_field: str


@dataclass(frozen=True)
class Stream:
    name: str
    api: str  # Its folder under RioApiBaseUrl.
    base_url: str
    path: str
    key: str = "id"
    query: Mapping[str, str] = field(default_factory=dict)
    paging: Literal["after", "offset", "discover"] = "discover"
    window: Window | None = None
    file: File | None = None
    scope: str | None = None  # Where RIO has named it.
    harmless: tuple[str, ...] = ()  # Members and headers that say nothing about paging, as errors name them.

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", self.name):
            raise Misconfigured(f"Name the stream {self.name!r} with lower-case letters, digits and _ only.")

    @property
    def records_deletions(self) -> bool:
        """A window cannot show that something has gone, and an archived file is kept for good."""
        return self.window is None and self.file is None

    def api_url(self, api_base_url: str) -> str:
        return f"{api_base_url.rstrip('/')}/{self.api}" if api_base_url else self.base_url


STREAMS = {
    stream.name: stream
    for stream in (
        Stream(
            "assets",
            api="assets",
            base_url="https://api.assets.rio.cloud",
            path="/assets",
            query={"embed": "(tags,master_data)"},
            paging="after",
        ),
        Stream(
            "drivers",
            api="drivers",
            base_url="https://api.drivers.rio.cloud",
            path="/drivers",
            query={"embed": "(identifications,tags)"},
        ),
        Stream("tags", api="tags", base_url="https://api.tags.rio.cloud", path="/tags"),
        Stream(
            "transport_orders",
            api="orders",
            base_url="https://api.transport-order-exchange.rio.cloud",
            path="/transport-orders",
            query={"embed": "(shipments)"},
        ),
        Stream(
            "tachograph_files",
            api="tachograph",
            base_url="https://api.iam.ccp-prod.net/api/tachograph-file-archive",
            path="/files",
            key="file_id",
            query={"limit": "100"},
            paging="offset",
            window=Window("from", time_field="time_created"),
            file=File("/files/{id}", size_field="size", name_field="file_name"),
            scope="tachograph-partner.read",
        ),
        Stream(
            "live_state",
            api="history",
            base_url="https://api.asset-history.rio.cloud",
            path="/live-state/assets",
            key="asset_id",
        ),
    )
}


def enabled_streams(names: str) -> tuple[str, ...]:
    """Read the `Streams` parameter."""
    wanted = tuple(dict.fromkeys(name.strip() for name in names.split(",")))
    if unknown := [name for name in wanted if name not in STREAMS]:
        raise Misconfigured(
            f"The Streams parameter names {', '.join(map(repr, unknown))}. "
            f"Choose among {', '.join(STREAMS)}, and run {setting_command('Streams', 'NAME,NAME')}."
        )
    return wanted
