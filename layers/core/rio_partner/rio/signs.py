"""Gathers what a page's envelope and headers say about the rest of its list. Pure rules."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any
from urllib.parse import unquote

from rio_partner.models.json_text import EXACT, Number, whole_number
from rio_partner.rio.sign_kinds import RANGE, Context, Kind, Path, kind_of

# Where the way to the next page is taken from, in this order. `Link.next` is the header's rel="next".
_FOLLOWED = (("_links", "next"), ("pagination", "next"), ("next",), ("Link", "next"))
_MAX_VALUES = 1000
_MAX_NAMES = 20
_MAX_DEPTH = 8
_MAX_TEXT = 4000
_LINK = re.compile(r'<([^<>]*)>((?:[^,"<]|"[^"]*")*)')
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
    errors: list[str] = field(default_factory=list)
    more: list[str] = field(default_factory=list)
    onward: list[str] = field(default_factory=list)
    full: list[str] = field(default_factory=list)
    cursors: list[str] = field(default_factory=list)
    unexplained: list[str] = field(default_factory=list)


def read_signs(
    envelope: dict[str, Any], headers: Mapping[str, str], url: str, length: int, harmless: Collection[str]
) -> Signs:
    members = list(islice(_leaves(envelope, ()), _MAX_VALUES + 1))
    if len(members) > _MAX_VALUES:
        members[-1] = ("*",), "too many to read"
    in_envelope = len(members)
    members += _headers(headers)
    here = [str(value) for path, value in members if {"self", "first"} & set(path)]
    context = Context(length, (url, unquote(url), *here))
    ways: dict[Path, Next] = {}
    found: dict[Kind, dict[str, object]] = defaultdict(dict)
    for number, (path, value) in enumerate(members):
        shortened = value[:_MAX_TEXT] if isinstance(value, str) else value
        place = path[:-1] if path[1:] and path[-1] == "href" else path
        name, kind = _name(place), kind_of(path, shortened, context, in_header=number >= in_envelope)
        if kind == "onward" and place in _FOLLOWED:
            ways.setdefault(place, Next(name, _text(value), place != path or place[0] == "Link"))
        elif name.lower() not in map(str.lower, harmless):
            found[kind][name] = value

    def names(kind: Kind) -> list[str]:
        return list(found[kind])[:_MAX_NAMES]

    # A bare `count` is the list's only where it cannot be the page's.
    count = _largest(found["count"])
    return Signs(
        next=next((ways[place] for place in _FOLLOWED if place in ways), None),
        total=_largest(found["total"]) or (count if count and count.number > length else None),
        pages=_pages(found["pages"], members),
        says_last=bool(found["no_more"] or found["last"]),
        errors=names("error"),
        more=names("more"),
        onward=[] if found["no_more"] else names("onward"),
        full=names("full"),
        cursors=names("cursor"),
        unexplained=names("unexplained"),
    )


def _leaves(value: object, path: Path) -> Iterator[tuple[Path, object]]:
    """Each plain value, with the names that lead to it."""
    if not value or not isinstance(value, dict | list):
        yield from [(path, value)] if path else []
    elif len(path) >= _MAX_DEPTH:
        yield path, "nested"
    elif isinstance(value, dict):
        for name, part in [("href", value["href"])] if path and "href" in value else value.items():
            yield from _leaves(part, (*path, name[:100]))
    else:
        for part in value[:_MAX_NAMES]:
            if isinstance(part, dict) and isinstance(part.get("rel"), str):
                yield (
                    (*path, part["rel"][:100], "href"),
                    part.get("href") or part.get("url") or part.get("uri"),
                )
            elif isinstance(part, dict) and re.search("link|pag|next", path[-1].lower()):
                yield from _leaves(part, path)
            else:
                # The fields of other records say nothing about this list.
                yield path, "nested" if isinstance(part, dict | list) else part


def _headers(headers: Mapping[str, str]) -> Iterator[tuple[Path, object]]:
    for name, value in headers.items():
        if name.lower() != "link" or not (links := _LINK.findall(value)):
            yield from _leaves(_opened(value), (name,))
            continue
        for target, parameters in links:
            relations = _RELATIONS.search(parameters)
            for relation in (relations[1] or relations[2] or "").lower().split() if relations else ["none"]:
                yield ("Link", relation.strip("'")), target


def _opened(header: str) -> object:
    with suppress(ValueError, RecursionError):
        return EXACT.decode(header) if header.startswith("{") else header
    return header


def listed(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names[:4])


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
