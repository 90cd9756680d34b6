"""Which label each UUID in a mail has. Where the layout leaves that in doubt, it has none.

Ids and labels are first replaced by one character each, so that each layout is a short pattern.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from rio_partner.models.ids import INTEGRATION_ID

# `link` is an id in a URL that does not say what it is.
Kind = Literal["integration", "other", "link", "none"]
Verdicts = Iterator[tuple[int, Kind]]  # By position in the outline.

ID, ONE, MANY, OTHER = "\ue000\ue001\ue002\ue003"  # An id, and labels: of integration ids, and of others.
BREAK = "\f"  # No label reaches across it.
LABEL = f"[{ONE}{MANY}{OTHER}]"
WHOLE_ID = re.compile(rf"(?<![0-9a-z]){INTEGRATION_ID.pattern}(?![0-9a-z@])", re.IGNORECASE)

_MARKS = f"{ID}{ONE}{MANY}{OTHER}{BREAK}"
_ARTICLE = "(?:the|your|an?|its|their|this|die|der|diese|ihrer?|eine|new|neuen?|rio)"
_ID_WORD = "(?:(?:uu|gu)?ids?|identifiers?|kennung(?:en)?|nummern?|numbers?)"
_PARTY = "(?:account|konto|customer|kunde|order|user)"
_LABELS = re.compile(
    rf"(?P<denied>\b(?:not|nicht|keine?|old|alte|previous|former|bisherige|wrong|falsche)\s+(?:{_ARTICLE}\s+)?)?"
    rf"(?P<ours>integrations?(?:[\s>_-]{{0,4}}{_ID_WORD}(?![a-z])|(?=[ *]*[:/])))(?: ?\((?:uu|gu)id\))?"
    rf"|\b(?!(?:{_ARTICLE}|following|folgende[nr]?|with|mit|and|und)\b)[^\W\d_]{{2,30}}"
    rf"(?:[ _-]{_ID_WORD}|(?-i:I[dD])|nummer)\b"
    rf"|\b{_PARTY}(?:id\b|(?=[ *]*:| {ID}))|(?:^|(?<=[\t|])) ?{_PARTY}(?= *(?:[\t|]|$))",
    re.IGNORECASE | re.MULTILINE,
)

# Layout and punctuation, but no end of a sentence.
_SPACE = rf"(?:[^\w.!?{_MARKS}]|_|\.{{2,}}|\b\d{{1,2}}[.)]\s)*+"
_VERB = "(?:is|are|ist|sind|lautet|lauten|reads)"
_THEN = rf"{_SPACE}(?:(?:{_VERB}|as follows|wie folgt|below)\b{_SPACE})*+"
_RUN = rf"{ID}(?:{_SPACE}(?:(?:and|und)\b{_SPACE})?{ID})*+"
_OF = r"(?:for|of|für|des|der|von|zu[mr]?)\b"
_BEHIND = re.compile(
    rf"(?P<label_before>{LABEL}[ :=]*)?(?P<id>{ID})"
    rf"(?: ?[(\[=-] ?| (?:is|as|ist|als) |, (?={_ARTICLE} ))(?:{_ARTICLE} )?"
    rf"(?P<label>{LABEL})(?! *(?::|{_VERB}\b|{_OF}|{ID}))",
    re.IGNORECASE,
)
_ALL_BELOW = re.compile(rf"[^{ID}{ONE}{MANY}{OTHER}]*+(?:{ID}\s*+{LABEL}\s*+){{2,}}[^{ID}]*+")
_OF_SOMEONE = re.compile(
    rf"({LABEL})\s+{_OF}[^,:!?{ONE}{MANY}{BREAK}]{{1,80}}?(?::|\b{_VERB}\b){_THEN}({_RUN})", re.IGNORECASE
)
_IN_A_ROW = re.compile(
    rf"({LABEL}(?:[^\d.!?{_MARKS}]{{0,60}}+{LABEL})++)([^{ONE}{MANY}{OTHER}{BREAK}]*+)", re.IGNORECASE
)
_BEFORE = re.compile(rf"({LABEL})({_THEN})({_RUN})", re.IGNORECASE)
_RUN_NEXT = re.compile(rf"{_THEN}({_RUN})", re.IGNORECASE)


@dataclass(frozen=True)
class Mention:
    line: int
    integration_id: str
    kind: Kind


def outline(text: str) -> str:
    """It has the same lines."""

    def mark(found: re.Match[str]) -> str:
        ours = not found["denied"] and found["ours"]
        plural = ours and re.search("(s|en|rn)$", ours, re.IGNORECASE)
        return "\n" * found[0].count("\n") + (MANY if plural else ONE if ours else OTHER)

    return _LABELS.sub(mark, WHOLE_ID.sub(ID, re.sub(f"[{ID}-{OTHER}]", " ", text)))


def mentions(text: str) -> list[Mention]:
    shape = outline(text)
    numbered = (number for number, line in enumerate(shape.split("\n"), 1) for _ in range(line.count(ID)))
    return [
        Mention(number, found[0].lower(), kind)
        for number, found, kind in zip(numbered, WHOLE_ID.finditer(text), kinds_in(shape), strict=True)
    ]


def kinds_in(shape: str) -> list[Kind]:
    """Of each id in an outline. The first layout that says anything of an id counts."""
    kinds: dict[int, Kind] = {}
    for found in _BEHIND.finditer(shape):
        if not found["label_before"]:
            kinds[found.start("id")] = _kind(found["label"])
            shape = f"{shape[: found.start('label')]}.{shape[found.end('label') :]}"
    for layout in (_all_below, _of_someone, _in_tables, _in_a_row, _before, _in_links):
        kinds = dict(layout(shape)) | kinds
    return [kinds.get(place, "none") for place in _ids(shape)]


def _kind(label: str) -> Kind:
    return "other" if OTHER in label else "integration" if re.search(LABEL, label) else "none"


def _ids(shape: str, start: int = 0, end: int | None = None) -> list[int]:
    return [start + found.start() for found in re.finditer(ID, shape[start:end])]


def _in_turn(places: list[int], labels: list[str]) -> Verdicts:
    for number, place in enumerate(places):
        yield place, "none" if len(places) % len(labels) else _kind(labels[number % len(labels)])


def _all_below(shape: str) -> Verdicts:
    """Each label is a caption under its id."""
    if _ALL_BELOW.fullmatch(shape):
        yield from zip(_ids(shape), map(_kind, re.findall(LABEL, shape)), strict=False)


def _of_someone(shape: str) -> Verdicts:
    """The integration id for account A is B."""
    for found in _OF_SOMEONE.finditer(shape):
        if not re.search(r"[a-z]{4}\.\s", found[0]):
            yield from _in_turn(_ids(shape, found.start(), found.start(2)), [OTHER])
            yield from _in_turn(_ids(shape, *found.span(2))[: None if found[1] == MANY else 1], [found[1]])


def _in_tables(shape: str) -> Verdicts:
    """By column. Where cells span several, or spaces set them apart, by the order of the labels."""
    headings: list[str] = []
    for line in re.finditer(".*\n?", shape):
        row, places = line[0].strip("\n "), _ids(shape, *line.span())
        cells, labels = re.split(r"[\t|]", row), re.findall(LABEL, "".join(headings))
        if own := re.findall(LABEL, row):
            is_heading = not places and (len(own) > 1 or len([*filter(str.strip, cells)]) > 1)
            headings = cells if is_heading else []
        elif not row.strip("> ") or BREAK in row or (row != ID and (len(headings) > 1) != (len(cells) > 1)):
            headings = headings if re.fullmatch("[-=+ ]+", row) else []
        elif len(cells) == len(headings) > 1:
            under = [
                heading for heading, cell in zip(headings, cells, strict=True) for _ in range(cell.count(ID))
            ]
            yield from zip(places, map(_kind, under), strict=True)
        elif labels and len(places) == len(labels):
            yield from _in_turn(places, labels)
        elif len(headings) == 1 and re.search(r"\w", row):
            headings = []


def _in_a_row(shape: str) -> Verdicts:
    """Several labels, and then their ids: a sentence, or a table that was pasted with one cell to a line."""
    for found in _IN_A_ROW.finditer(shape):
        run, all_ids = _RUN_NEXT.match(shape, found.start(2)), _ids(shape, *found.span(2))
        places = _ids(shape, *run.span(1)) if run else []
        beside_it = run and "\n" not in shape[run.start() : run.start(1)]
        if beside_it and (len(places) == 1 or "\n" in found[1]):
            continue
        if len(places) > 1:
            yield from _in_turn(places, re.findall(LABEL, found[1]))
        elif len([place for place in all_ids if not _is_in_link(shape, place)]) > 1:
            yield from _in_turn(all_ids, [""])


def _before(shape: str) -> Verdicts:
    """A label in the singular over several bare ids may be the last of several headings."""
    for found in _BEFORE.finditer(shape):
        label, places = found[1], _ids(shape, *found.span(3))
        if label == MANY:
            yield from _in_turn(places, [label])
        elif "\n" not in found[2]:
            listed = re.fullmatch(r"[^\n]*\n?", shape[found.start(3) : found.end() + 1])
            ends_the_line = listed and not re.match(r" *\w", shape[found.end() : found.end() + 9])
            yield from _in_turn(places if ends_the_line else places[:1], [label])
        elif len(places) == 1:
            yield from _in_turn(places, [label])


def _in_links(shape: str) -> Verdicts:
    return ((place, "link") for place in _ids(shape) if _is_in_link(shape, place))


def _is_in_link(shape: str, place: int) -> bool:
    return "://" in shape[max(0, place - 500) : place + 1].split()[-1]
