"""What a declaration might say, going by one reply. It never decides what a sync asks for."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rio_partner.models.json_path import JsonPath, Steps, find, names, written
from rio_partner.models.json_text import plain_text, skim, whole_number
from rio_partner.models.record import Entry
from rio_partner.models.stream import Paging, Stream
from rio_partner.rio.page import Page
from rio_partner.rio.paging.signs import SAFE_NAME, Member, members_of

USUAL_LISTS = ("items", "data", "results", "records", "content", "value")
_SAMPLE = 200
_MAX_DEPTH = 4
_LIKE_A_KEY = re.compile(r"(?:^|[._-]|(?<=[a-z])(?=[A-Z]))(?i:id|uuid|guid|vin|key|code|number|no|nr)$")


def lists_in(page: Page, within: Steps, *, empty: bool = False) -> list[str]:
    """Paths to lists of objects, the likeliest first. A page that is one object lies at `within`."""
    whole = page.shape == "object"
    value, start = (skim(page.entries[0].text.decode(), 0)[0], within) if whole else (page.envelope, ())
    lists: dict[str, int] = {
        written(path): len(found)
        for path, found in _members(value, start)
        if isinstance(found, list)
        and ((isinstance(found[0], dict) and "rel" not in found[0]) if found else empty)
    }
    return sorted(lists, key=lambda path: (path not in USUAL_LISTS, -lists[path]))


def key(entries: Sequence[Entry]) -> JsonPath | None:
    """A member with a value in every record that no two share. In one record alone, it must be named so."""
    records = [skim(entry.text.decode(), 0)[0] for entry in entries[:_SAMPLE]]
    paths = [written(path) for path, _ in _members(records[0], ()) if path] if records else []
    paths = [path for path in paths if records[1:] or _LIKE_A_KEY.search(path)]
    for path in sorted(paths, key=lambda path: (not _LIKE_A_KEY.search(path), path.count("."), path != "id")):
        values = {plain_text(find(record, path)) for record in records}
        if None not in values and len(values) == len(records):
            return path
    return None


def pagings(stream: Stream, page: Page) -> Iterator[dict[str, Any]]:
    """Tables for `paging`, the likeliest first."""
    members = _nameable(page)
    in_body = [each for each in members if not each.in_header]
    flags = [
        each for each in in_body if each.kind in ("more", "no_more") and each.value is (each.kind == "more")
    ]
    totals = [each for each in in_body if each.kind == "total" and whole_number(each.value) is not None]
    ends = {key: written(found[0].path) for key, found in (("more", flags), ("total", totals)) if found}
    ways = [each for kind in ("onward", "cursor", "last") for each in members if each.kind == kind]
    for way in ways:
        yield from (table | ends for table in _following(stream, way, page))

    words = " ".join(".".join(each.path).lower() for each in members)
    key_name = stream.key_paths[0].rpartition(".")[2] if len(stream.key_paths) == 1 else ""
    after = ["after", f"last{key_name.title()}", f"last_{key_name}", "starting_after"] if key_name else []
    tables: list[dict[str, Any]] = [
        *({"type": "after", "parameter": name} for name in after),
        *({"type": "offset", "parameter": name} for name in ("offset", "skip", "start")),
        *({"type": "page", "parameter": "page", **first} for first in ({}, {"first": 0})),
    ]
    yield from (table | ends for table in sorted(tables, key=lambda table: table["type"] not in words))


def look_alikes(stream: Stream, page: Page, unseen: Mapping[str, str]) -> dict[str, Member]:
    """For each key of `paging`, a member or header with a value, and with nearly the name that it gives."""
    return {
        key: each
        for each in _nameable(page)
        if each.value not in (None, "", False, [], {}) and each.kind != "total" and each.path[0] != "Link"
        for key, name in unseen.items()
        if _alike(each.path, names(name)) and ".".join(each.path) not in stream.harmless
    }


def near_member(record: Any, path: str) -> JsonPath | None:
    found = (place for place, value in _members(record, ()) if place and plain_text([value]))
    return next((written(place) for place in found if _alike([*filter(None, place)], names(path))), None)


def _alike(*paths: Sequence[str]) -> bool:
    """By the last name that says anything: with a slip of the hand, or in another place."""
    from difflib import SequenceMatcher  # Not at the top, which every cold start would pay for.

    one, other = (path[-2 if path[1:] and path[-1] in ("href", "url") else -1].lower() for path in paths)
    return sorted(one) == sorted(other) or SequenceMatcher(None, one, other).ratio() >= 0.8


def _nameable(page: Page) -> list[Member]:
    return [each for each in members_of(page) if all(map(SAFE_NAME.fullmatch, each.path))]


def _following(stream: Stream, way: Member, page: Page) -> Iterator[dict[str, Any]]:
    text, leaf = plain_text([way.value]), way.path[-1]
    if way.in_header and way.path == ("Link", "next"):
        yield {"type": "link"}
    if (way.in_header and way.path[1:]) or not (way.in_header or find(page.envelope, written(way.path))):
        return
    if text is None and way.value not in (None, ""):
        return
    where = {"header": leaf} if way.in_header else {"next": written(way.path)}
    if re.match(r"https?://|\.{0,2}/.*\?|\?", text) if text else re.search("link|href|url", leaf.lower()):
        yield from [] if way.in_header else [{"type": "link", **where}]
        return
    bare = re.sub(r"^(x[-_])?(next|end)[-_]?", "", leaf, flags=re.IGNORECASE)
    bare = bare.lower().replace("-", "_") if way.in_header else bare[:1].lower() + bare[1:]
    declared = (
        [stream.paging.parameter]
        if isinstance(stream.paging, Paging) and stream.paging.type == "cursor"
        else []
    )
    for name in dict.fromkeys(
        [*declared, bare or "cursor", leaf, "cursor", "page_token", "pageToken", "after"]
    ):
        yield {"type": "cursor", "parameter": name, **where}


def _members(value: Any, path: Steps) -> Iterator[tuple[Steps, Any]]:
    yield path, value
    if isinstance(value, dict) and len(path) < _MAX_DEPTH:
        for name in filter(SAFE_NAME.fullmatch, value):
            yield from _members(value[name], (*path, name))
