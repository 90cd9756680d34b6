"""What a declaration says about one of RIO's lists. docs/declarations.md explains each field."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from rio_partner.clock import DAY

DECLARATIONS = "layers/core/streams.toml"
PLACEHOLDER = re.compile(r"\{parent\.([^{}]*)\}")


@dataclass(frozen=True)
class Window:
    """After a full listing, ask only for what was created lately."""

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
    modified_field: str | None = None  # Without it, any change to the record may mean new bytes.
    owner_field: str | None = None
    keep: float | None = None  # Without it, files stay.


@dataclass(frozen=True)
class Paging:
    """How to ask for a list's next page. Which fields are set depends on `type`."""

    type: Literal["none", "link", "cursor", "after", "offset", "page"]
    parameter: str | None = None
    next: str | None = None
    header: str | None = None
    field: str | None = None
    first: int | None = None
    more: str | None = None
    total: str | None = None


@dataclass(frozen=True)
class Series:
    """The stream is asked for by period, and an entry never changes."""

    time: str
    start: str
    end: str
    span: float
    available: float
    keep: float
    late: float
    limit: int | None = None
    format: Literal["rfc3339", "unix", "unix_ms"] = "rfc3339"

    @property
    def reach(self) -> float:
        """How far back it is worth asking."""
        return min(self.available, self.keep)

    @property
    def slowest_pace(self) -> float:
        """The longest time between syncs that a series inherits.

        Two then fall between a period's last fetch becoming due and RIO dropping that period.
        """
        return min(self.reach, max(self.available - self.late, self.available / 6)) / 2


@dataclass(frozen=True)
class Coordinates:
    """The paths to a record's position."""

    latitude: str
    longitude: str


@dataclass(frozen=True)
class Stream:
    """A list or a time series to sync. Its fields' names and defaults go into stored fingerprints."""

    name: str
    api: str  # Its folder under RioApiBaseUrl.
    base_url: str
    path: str
    key: str | tuple[str, ...] = "id"
    query: Mapping[str, str] = field(default_factory=dict)
    paging: Literal["after", "offset", "discover"] | Paging = "discover"
    window: Window | None = None
    file: File | None = None
    scope: str | None = None  # Where RIO has named it.
    harmless: tuple[str, ...] = ()  # Members and headers that say nothing about paging, as errors name them.
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    records: str = "items"
    every: float | None = None
    drop: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    parent: str | None = None
    empty_on: tuple[int, ...] = ()
    position: Coordinates | None = None
    series: Series | None = None
    required: bool | None = None

    @property
    def tracks_deletions(self) -> bool:
        """Whether a missing record is deleted. A window cannot show one, and a file outlasts its listing."""
        return self.window is None and self.file is None

    @property
    def key_paths(self) -> tuple[str, ...]:
        """The paths that make up a record's key. With none, a record is known by its content."""
        return (self.key,) if isinstance(self.key, str) else self.key

    @property
    def member_paths(self) -> list[str]:
        """The paths that a sync needs of each record, beside its key."""
        paths: list[str | None] = []
        if self.file:
            paths += [self.file.size_field, self.file.name_field, self.file.modified_field]
        if self.window:
            paths.append(self.window.time_field)
        if self.series:
            paths.append(self.series.time)
        if isinstance(self.paging, Paging):
            paths.append(self.paging.field)
        return [path for path in paths if path]

    @property
    def parent_paths(self) -> list[str]:
        """The paths into the parent's record, as they are written after `parent.`."""
        texts = [self.path, *self.query.values()]
        if self.file:
            texts.append(self.file.path)
        return [path for text in texts for path in PLACEHOLDER.findall(text)]

    def api_url(self, api_base_url: str) -> str:
        """Return the URL that `path` follows on. RioApiBaseUrl, if it is set, overrides `base_url`."""
        return f"{api_base_url.rstrip('/')}/{self.api}" if api_base_url else self.base_url
