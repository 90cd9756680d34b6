"""What one cell says, once the marks of copying and pasting are gone."""

import re
import unicodedata

from rio_partner.models.ids import INTEGRATION_ID

# A list's bullet or number, a spreadsheet's text markers, or a UUID's other spellings.
_BEFORE = r"""(?:(?:[-*\u2022]|\d+[.)])\s+)?(?:urn:uuid:)?[="'\u2018-\u201e`<({]*"""
_AFTER = r"""["'\u2018-\u201e`>)}]*[.,;]?(?:\s.*)?"""
_ID_CELL = re.compile(f"{_BEFORE}({INTEGRATION_ID.pattern}){_AFTER}", re.IGNORECASE)
_UNSEEN = re.compile("[\0\x1a\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_ID_LIKE = re.compile(r"[0-9a-f]{6}-[0-9a-f]{3}|-[0-9a-f]{4}-[0-9a-f]{4}-|[0-9a-f]{20}", re.IGNORECASE)


def clean(cell: str) -> str:
    return clean_text(cell).strip()


def clean_text(text: str) -> str:
    """Drop invisible characters, and undo full-width letters and typographic dashes."""
    if text.isascii() and text.isprintable():
        return text
    return "".join(map(_plain, unicodedata.normalize("NFKC", text)))


def as_written(cell: str) -> str | None:
    """For a name or a reference, whose dashes and signs are its own. `="007"` is how a CSV keeps zeros."""
    text = " ".join(_UNSEEN.sub("", cell).split())
    return (guarded[1] if (guarded := re.fullmatch('="(.*)"', text)) else text) or None


def id_in(cell: str) -> str | None:
    """The id that a clean cell holds. A remark may follow it, but no second id."""
    found = _ID_CELL.fullmatch(cell)
    return found[1].lower() if found and len(INTEGRATION_ID.findall(cell)) == 1 else None


def resembles_id(cell: str) -> bool:
    return _ID_LIKE.search(cell) is not None


def _plain(character: str) -> str:
    category = unicodedata.category(character)
    if category == "Pd" or character == "\N{MINUS SIGN}":
        return "-"
    return "" if category in {"Cf", "Cc"} and not character.isspace() else character
