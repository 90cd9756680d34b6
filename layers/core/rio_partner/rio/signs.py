"""Gathers what a page's envelope and headers say about the rest of its list. Pure rules."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any
from urllib.parse import unquote

from rio_partner.models.json_text import Number, whole_number
from rio_partner.models.names import Path, leaves
from rio_partner.rio.sign_kinds import RANGE, Context, Kind, kind_of

# Where the way to the next page is taken from, in this order. `Link.next` is the header's rel="next".
_FOLLOWED = (("_links", "next"), ("pagination", "next"), ("next",), ("Link", "next"))
_MAX_VALUES = 1000
_MAX_NAMES = 20
_LINK = re.compile(r'<([^>]*)>((?:[^,"<]|"[^"]*")*)')
_RELATIONS = re.compile(r';\s*rel\s*=\s*(?:"([^"]*)"|([^\s;]+))', re.IGNORECASE)
# Names go into errors, and an object may be keyed by ids or by people's names.
_SAFE_NAME = re.compile(r"[^\W\d]{1,30}(?:[-.:]\w{1,30}){0,5}|[@$][\w.]{1,30}")


@dataclass(frozen=True)
class Next:
    name: str
    value: str
    surely_a_link: bool


@dataclass(frozen=True)
class Count:
    name: str
    number: int


@dataclass(frozen=True)
class Signs:
    next: Next | None = None
    total: Count | None = None
    pages: Count | None = None
    says_last: bool = False
    more: list[str] = field(default_factory=list)
    cursors: list[str] = field(default_factory=list)
    unexplained: list[str] = field(default_factory=list)


def read_signs(
    envelope: dict[str, Any], headers: Mapping[str, str], url: str, length: int, harmless: Collection[str]
) -> Signs:
    members = [*islice(_members(envelope), _MAX_VALUES), *_headers(headers)]
    here = [str(value) for path, value in members if {"self", "first"} & set(path)]
    context = Context(length, (url, unquote(url), *here))
    ways: dict[Path, Next] = {}
    found: dict[Kind, dict[str, object]] = defaultdict(dict)
    for path, value in members:
        place = path[:-1] if path[-1] == "href" else path
        name, kind = _name(place), kind_of(path, value, context)
        if kind == "onward" and place in _FOLLOWED:
            ways.setdefault(place, Next(name, _text(value), place != path or place[0] == "Link"))
        elif name not in harmless:
            found[kind][name] = value

    def names(*kinds: Kind) -> list[str]:
        return [name for kind in kinds for name in found[kind]][:_MAX_NAMES]

    # A bare `count` is the list's only where it cannot be the page's.
    count = _largest(found["count"])
    return Signs(
        next=next((ways[place] for place in _FOLLOWED if place in ways), None),
        total=_largest(found["total"]) or (count if count and count.number > length else None),
        pages=_pages(found["pages"], members),
        says_last=bool(found["no_more"] or found["last"]),
        more=names("more") if found["no_more"] else names("more", "onward"),
        cursors=names("cursor"),
        unexplained=names("unexplained"),
    )


def _members(envelope: dict[str, Any]) -> Iterator[tuple[Path, object]]:
    # The envelope's own values first, so that a long list of something else cannot crowd them out.
    for name, value in sorted(envelope.items(), key=lambda member: isinstance(member[1], list)):
        for part in value if value and isinstance(value, list) else [value]:
            if isinstance(part, dict) and isinstance(part.get("rel"), str):
                yield (name, part["rel"], "href"), part.get("href") or part.get("url") or part.get("uri")
            elif part is value or not isinstance(part, dict) or re.search("link|pag|next", name.lower()):
                yield from islice(leaves(part, (name,)), _MAX_VALUES // 10)
            else:
                yield (name,), "[records]"  # Their own fields say nothing about this list.


def _headers(headers: Mapping[str, str]) -> Iterator[tuple[Path, object]]:
    for name, value in headers.items():
        if name.lower() != "link" or not (links := _LINK.findall(value)):
            yield (name,), value
            continue
        for target, parameters in links:
            relations = _RELATIONS.search(parameters)
            for relation in (relations[1] or relations[2] or "").lower().split() if relations else ["none"]:
                yield ("Link", relation.strip("'")), target


def _name(path: Path) -> str:
    return ".".join(part if _SAFE_NAME.fullmatch(part) else "*" for part in path[:5])


def _text(value: object) -> str:
    return value.text if isinstance(value, Number) else str(value).strip()


def _largest(values: dict[str, object]) -> Count | None:
    def number(text: str) -> int:
        return whole_number(found[1] if (found := RANGE.fullmatch(text)) else text) or 0

    counts = [Count(name, number(_text(value))) for name, value in values.items()]
    return max(counts, key=lambda count: count.number, default=None)


def _pages(values: dict[str, object], members: list[tuple[Path, object]]) -> Count | None:
    """Where pages are numbered from 0, the last one's number is one short of their count."""
    pages = _largest(values)
    from_zero = any(path[-1].lower().endswith("page") and whole_number(value) == 0 for path, value in members)
    if pages and from_zero and "last" in pages.name.lower():
        return Count(pages.name, pages.number + 1)
    return pages
