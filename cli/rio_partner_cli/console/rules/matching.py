"""Whether a record or a customer is the one that somebody means, who may have heard it on the telephone."""

import re
import unicodedata
from collections.abc import Iterable

from anyascii import anyascii

from rio_partner.models.ids import INTEGRATION_ID

_SPELLED_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_WORD = re.compile(r"[a-z0-9]+")
_SHORTEST_ID_START = 8


class Query:
    """Letter case, accents, spaces and punctuation do not count, nor does the order of a name's parts."""

    def __init__(self, text: str) -> None:
        self._text = text.strip()
        self._spellings = [words for words in _spellings(text) if words]
        self._joined = {"".join(words) for words in self._spellings}

    def found_in(self, fields: Iterable[tuple[str, str]]) -> tuple[str, str] | None:
        """The first of the named values that fits."""
        words_by_field = []
        for field in fields:
            value = field[1]
            if INTEGRATION_ID.fullmatch(value):  # A plate such as B-AC 12 is inside many a UUID.
                if len(self._text) >= _SHORTEST_ID_START and value.lower().startswith(self._text.lower()):
                    return field
                continue
            spellings = _spellings(value)
            if self._text in value or any(part in "".join(w) for w in spellings for part in self._joined):
                return field
            words_by_field.append((field, {word for words in spellings for word in words}))
        return self._as_a_name(words_by_field)

    def _as_a_name(self, words_by_field: list[tuple[tuple[str, str], set[str]]]) -> tuple[str, str] | None:
        """Each of several words, in any of the fields. Not for a plate, whose parts are found anywhere."""
        for wanted in self._spellings:
            if len(wanted) > 1 and all(map(str.isalpha, wanted)):
                found = [
                    next((field for field, has in words_by_field if word in has), None) for word in wanted
                ]
                if all(found):
                    return found[0]
        return None


def _spellings(text: str) -> list[list[str]]:
    """Müller is also written Muller and Mueller."""
    if text.isascii():
        return [_WORD.findall(text.lower())]
    lower = unicodedata.normalize("NFC", text).lower()
    return [_WORD.findall(anyascii(each).lower()) for each in (lower, lower.translate(_SPELLED_OUT))]
