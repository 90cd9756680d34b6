"""What one member of a page's envelope, or one header, says about the rest of the list. Pure rules.

No list of names is complete, so whatever these rules do not know is `unexplained`, never `harmless`.
"""

import re
from dataclasses import dataclass
from typing import Literal

from rio_partner.models.json_text import Number, whole_number
from rio_partner.models.names import Path, words_in

Kind = Literal[
    "more",  # "hasNextPage": true
    "onward",  # "next_token": "x1"
    "cursor",  # "endCursor": "x1", which a last page may have too
    "no_more",  # "has_more": false
    "last",  # "next": null, or "last": true
    "total",
    "count",  # Of the list, or of this page
    "pages",
    "unexplained",
    "harmless",
]


def _any_word(words: str) -> re.Pattern[str]:
    """A word that ends in * stands for all that begin so, and a dot for the gap between two words."""
    choices = (word.replace("*", r"\w*").replace(".", " ?") for word in words.split())
    return re.compile(rf"\b(?:{'|'.join(choices)})\b")


_OTHER_LIMITS = _any_word("rate.limit* quota throttl* retry csrf xsrf auth* session access.control cookie")
_NEXT = _any_word("next* more* has.more* has.next* weiter* mehr nächst* naechst*")
_LEFT_OUT = _any_word("""
    truncat* is.truncated incomplete partial remain* left further additional omitted exceeded capped limited
    continu* following fortsetz* folge* verbleib* rest unvollständig
""")
_NOT_A_PAGE = _any_word("sync refresh* update* poll* run maintenance info learn")
_BACKWARD = _any_word("prev* before first self current start.cursor vorherig*")
_LAST = _any_word("last* is.last* done complete* finished final end exhausted eof ende fertig letzte*")
_CURSOR = _any_word("""
    *cursor* *token marker bookmark scroll* after resum* last.id last.key last.evaluated max.id since.id
    start.key paging.state page.state
""")
_PAGES = _any_word("total.pages? pages.total pages?.count pages last.page max.page seiten* gesamtseiten")
_TOTAL = _any_word("total* gesamt* num.found")
_COUNT = _any_word("count anzahl hits matches results")
_OF_RECORDS = _any_word("""
    total* gesamt* anzahl count num number of found size hits matches results? items? elements? records? rows
    entries objects resources available odata x pagination paging all
""")
_PAGE_SIZE = _any_word("limit size per.page page.size max.results top take")
_PLACE = _any_word("page seite offset number index start skip from to")
_HARMLESS = _any_word("""
    request* correlation trace* span flow account tenant customer fleet version* api schema context kind
    object type status success ok code message title description documentation docs help name region locale
    language timezone currency unit* source environment query sort* order* filter* embed fields empty
    at time* date generated created modified updated took duration elapsed latency ms etag cache* expires
    content transfer connection keep.alive server vary via age allow accept pragma alt.svc nel report
    security policy options protection origin robots powered served runtime deprecation sunset
    amz* apigw cf cloudfront envoy forwarded azure goog kong
""")
_SAYS_MORE = re.compile(
    r"truncat|\b(partial|incomplete)|^more$|(has|next|more).?(more|page|result|item|record|data|available)"
)
_PAGING_QUERY = re.compile(
    r"[?&][^=&]*((page|seite)\]?=(?![01]\b)|(offset|start|skip)\]?=(?!0\b)|(cursor|after|token|marker)\]?=)[^&]"
)
RANGE = re.compile(r"(?!bytes)(?:\w+ )?\d+-\d+/(\d{1,18})")
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True)
class Context:
    length: int  # Of the page.
    here: tuple[str, ...]  # The page's URL, and the values of `self` and `first`.


def kind_of(path: Path, value: object, page: Context) -> Kind:
    name = " ".join(word for part in path for word in words_in(part))
    leaf = " ".join(words_in(path[-1]))
    onward = _NEXT.search(name) or _LEFT_OUT.search(name)
    if _OTHER_LIMITS.search(name) or (_BACKWARD.search(name) and not onward):
        return "harmless"
    if value and onward and _NOT_A_PAGE.search(leaf):
        return "unexplained"

    text = value.text if isinstance(value, Number) else str(value or "").strip()
    flag = value if isinstance(value, bool) else _FLAGS.get(text.lower())
    if flag is not None:
        return _kind_of_flag(name, leaf, flag)
    if text in ("", "0", "-1", "null"):
        return "last" if _NEXT.search(name) else "harmless"
    if onward:
        return "onward"
    if (number := whole_number(text)) is not None and not _CURSOR.search(name):
        return _kind_of_number(path, name, leaf, number, page)
    return _kind_of_text(name, text, page)


def _kind_of_flag(name: str, leaf: str, flag: bool) -> Kind:
    if _NEXT.search(name):
        return "more" if flag != leaf.startswith("no ") else "no_more"
    if _LEFT_OUT.search(name):
        return "more" if flag else "harmless"
    if _LAST.search(leaf):
        return "last" if flag else "more"
    return _otherwise(name)


def _kind_of_number(path: Path, name: str, leaf: str, number: int, page: Context) -> Kind:
    if _PAGES.search(leaf) or (leaf in ("total", "count", "last") and _PAGES.search(name)):
        return "pages"
    if not _OF_RECORDS.sub("", leaf).strip():
        if _TOTAL.search(leaf) or (leaf == "count" and _TOTAL.search(name)):
            return "total"
        if _COUNT.search(leaf):
            return "count"
    if _PAGE_SIZE.search(leaf):
        # RIO documents that `pagination` has a `next` beside its `limit` when there is more.
        return "unexplained" if number == page.length and path != ("pagination", "limit") else "harmless"
    return "harmless" if number in (1, page.length) or _PLACE.search(leaf) else _otherwise(name)


def _kind_of_text(name: str, text: str, page: Context) -> Kind:
    if RANGE.fullmatch(text):
        return "total"
    if any(here == text or here.endswith(text if "?" in text else f"={text}") for here in page.here):
        return "harmless"
    link = _PAGING_QUERY.search(text.lower()) if " " not in text else None
    if _CURSOR.search(name) or link:
        # The last page's own cursor need not be the one that it was reached by.
        return "unexplained" if re.search(r"\blast( href)?$", name) and link and link[4] else "cursor"
    if _SAYS_MORE.search(text.lower()) and not re.search(r"\b(no|not)\b", text.lower()):
        return "cursor"
    return _otherwise(name)


def _otherwise(name: str) -> Kind:
    return "harmless" if _HARMLESS.search(name) else "unexplained"
