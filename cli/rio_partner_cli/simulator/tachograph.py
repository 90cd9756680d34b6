"""The reading half of RIO's tachograph file archive, version 1.1.5, without its ZIP listing."""

from collections.abc import Mapping
from math import inf
from random import Random
from typing import NamedTuple

from rio_partner_cli.simulator.exchange import BYTES, Reply, Request, page_reply, problem, whole_number
from rio_partner_cli.simulator.listing import Listing, fields_of
from rio_partner_cli.simulator.notation import Record, from_timestamp
from rio_partner_cli.simulator.streams import FILES, STREAMS

_FILTERS = ("fleet_id", "driver_id", "equipment_id", "file_type")
_OWNER_FILTERS = {"driver": "driver_id", "vehicle": "equipment_id"}


class _Entry(NamedTuple):
    name: str
    file_id: str
    created: float
    filters: dict[str, str]  # The query parameters that find this file.


class Archive(Listing):
    """One customer's files: a list that is filtered by time but sorted by name, and their bytes."""

    def __init__(self, seed: str) -> None:
        super().__init__(STREAMS[FILES].key)
        self._seed = seed
        self._entries: dict[str, _Entry] = {}
        self._sizes: dict[str, int] = {}
        self._contents: dict[str, bytes] = {}
        self.failing: set[str] = set()  # The ids of the files whose download answers 500.

    def put(self, record: Record | str) -> str:
        fields = fields_of(record)
        size = fields.get("size")
        with self._lock:
            file_id = super().put(record)
            self._entries[file_id] = _entry(file_id, fields)
            self._sizes.setdefault(file_id, max(size, 0) if isinstance(size, int) else 0)
        return file_id

    def set_content(self, file_id: str, content: bytes) -> None:
        self._contents[file_id] = content

    def content(self, file_id: str) -> bytes:
        """Return the bytes of any file that was ever listed. They keep their first size."""
        if file_id in self._contents:
            return self._contents[file_id]
        return Random(f"{self._seed}/{file_id}").randbytes(self._sizes[file_id])

    def search(self, start: float, end: float, inclusive: bool, filters: dict[str, str]) -> list[bytes]:
        with self._lock:
            listed = (self._entries[file_id] for file_id in self._ids)
            found = [each for each in listed if start <= each.created <= end]
            if not inclusive:
                found = [each for each in found if each.created not in (start, end)]
            if filters:
                found = [each for each in found if filters.items() <= each.filters.items()]
            return [self.text(each.file_id) for each in sorted(found)]


def _entry(file_id: str, fields: Record) -> _Entry:
    try:
        created = from_timestamp(str(fields.get("time_created")))
    except ValueError:
        created = 0.0  # A file without a readable time counts as the oldest.
    file_type = str(fields.get("file_type"))
    filters = {"file_type": file_type, "fleet_id": str(fields.get("customer_id"))}
    if file_type in _OWNER_FILTERS:
        filters[_OWNER_FILTERS[file_type]] = str(fields.get("reference_id"))
    return _Entry(str(fields.get("file_name")), file_id, created, filters)


def serve_archive(request: Request, archive: Archive, inclusive_bounds: bool) -> Reply:
    if request.path != STREAMS[FILES].path:
        return _one_file(request, archive)
    query = request.parameters({"from", "to", "offset", "limit", *_FILTERS})
    offset = whole_number("offset", query.get("offset", "0"))
    limit = whole_number("limit", query.get("limit", "10"), range(1, 101))
    filters = {name: query[name] for name in _FILTERS if name in query}
    found = archive.search(_bound(query, "from", -inf), _bound(query, "to", inf), inclusive_bounds, filters)
    pagination: dict[str, object] = {"offset": offset, "limit": limit}
    if offset:
        pagination["previous"] = request.link(offset=max(offset - limit, 0))
    if offset + limit < len(found):
        pagination["next"] = request.link(offset=offset + limit)
    items = found[offset : offset + limit]
    return page_reply(items, count=len(items), total_count=len(found), pagination=pagination)


def _one_file(request: Request, archive: Archive) -> Reply:
    request.parameters(())
    file_id = str(whole_number("The file id", request.path.rpartition("/")[2]))
    try:
        metadata = archive.text(file_id)
    except KeyError:
        raise problem(404, "This customer has no such file.") from None
    if request.is_download and file_id in archive.failing:
        raise problem(500, "This file cannot be read.")
    if request.is_download:
        return Reply(200, archive.content(file_id), {"Content-Type": BYTES})
    return page_reply([metadata], count=1, total_count=1)


def _bound(query: Mapping[str, str], name: str, default: float) -> float:
    try:
        return from_timestamp(query[name]) if name in query else default
    except ValueError:
        raise problem(400, f"{name} must be an RFC 3339 time in UTC, like 2026-01-31T08:00:00Z.") from None
