"""Gathers what a page's envelope and headers say about the rest of its list. Pure rules."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple
from urllib.parse import unquote

from rio_partner.models.json_text import EXACT, Number, whole_number
from rio_partner.rio.page import Page
from rio_partner.rio.paging.sign_kinds import RANGE, Context, Kind, Path, is_paging_header, kind_of

# Where the way to the next page is taken from, in this order. `Link.next` is the header's rel="next".
_FOLLOWED = (("_links", "next"), ("pagination", "next"), ("next",), ("Link", "next"))
_MAX_VALUES = 1000
_MAX_NAMES = 20
_MAX_DEPTH = 8
# Names go into errors, and an object may be keyed by ids or by people's names.
SAFE_NAME = re.compile(r"[^\W\d]{1,30}(?:[-.:]\w{1,30}){0,5}|[@$][\w.]{1,30}")


class Member(NamedTuple):
    path: Path
    value: object
    in_header: bool
    kind: Kind


class Next(NamedTuple):
    name: str
    value: str
    surely_a_link: bool


class Count(NamedTuple):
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


def members_of(page: Page) -> list[Member]:
    envelope = page.envelope if isinstance(page.envelope, dict) else {}
    leaves = list(islice(_leaves(envelope, ()), _MAX_VALUES + 1))
    if len(leaves) > _MAX_VALUES:
        leaves[-1] = ("*",), "too many to read"
    found = [*((*leaf, False) for leaf in leaves), *((*leaf, True) for leaf in _headers(page))]
    here = [str(value) for path, value, _ in found if {"self", "first"} & set(path)]
    context = Context(len(page.entries), (page.url, unquote(page.url), *here))
    return [Member(path, value, in_header, kind_of(path, value, context)) for path, value, in_header in found]


def read_signs(page: Page, harmless: Collection[str]) -> Signs:
    members = members_of(page)
    ways: dict[Path, Next] = {}
    found: dict[Kind, dict[str, object]] = defaultdict(dict)
    for path, value, in_header, kind in members:
        place = path[:-1] if path[1:] and path[-1] == "href" else path
        # Every proxy adds headers of its own.
        vague = kind in ("unexplained", "error") or (kind == "count" and "total" not in path[-1].lower())
        if in_header and (vague or not is_paging_header(path[0])):
            continue
        if kind == "onward" and place in _FOLLOWED:
            ways.setdefault(place, Next(_name(place), _text(value), place != path or place[0] == "Link"))
        elif _name(place).lower() not in map(str.lower, harmless):
            found[kind][_name(place)] = value

    def names(kind: Kind) -> list[str]:
        return list(found[kind])[:_MAX_NAMES]

    # A bare `count` is the list's only where it cannot be the page's.
    count = _largest(found["count"])
    return Signs(
        next=next((ways[place] for place in _FOLLOWED if place in ways), None),
        total=_largest(found["total"]) or (count if count and count.number > len(page.entries) else None),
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


def _headers(page: Page) -> Iterator[tuple[Path, object]]:
    links = [(("Link", relation), target) for relation, target in page.links()]
    for name, value in page.headers.items():
        yield from links if links and name.lower() == "link" else _leaves(_opened(value), (name,))


def _opened(header: str) -> object:
    with suppress(ValueError, RecursionError):
        return EXACT.decode(header) if header.startswith("{") else header
    return header


def listed(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names[:4])


def _name(path: Path) -> str:
    return ".".join(part if SAFE_NAME.fullmatch(part) else "*" for part in path[:5])


def _text(value: object) -> str:
    return value.text if isinstance(value, Number) else str(value).strip()


def _largest(values: dict[str, object]) -> Count | None:
    def number(text: str) -> int:
        return whole_number(found[1] if (found := RANGE.fullmatch(text)) else text) or 0

    counts = [Count(name, number(_text(value))) for name, value in values.items()]
    return max(counts, key=lambda count: count.number, default=None)


def _pages(values: dict[str, object], members: list[Member]) -> Count | None:
    """Where pages are numbered from 0, the last one's number is one short of their count."""
    pages = _largest(values)
    from_zero = any(
        each.path[-1].lower().endswith("page") and whole_number(each.value) == 0 for each in members
    )
    if pages and from_zero and "last" in pages.name.lower():
        return Count(pages.name, pages.number + 1)
    return pages
