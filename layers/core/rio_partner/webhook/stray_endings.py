"""Notices a word of ending anywhere in a message, also where nothing else would look for it."""

from rio_partner.models.names import Path, leaves
from rio_partner.webhook.vocabulary import ENDING_STEM, ENDS, KNOWN, PARTY_NAMES, STARTS, words_of

_NO: tuple[object, ...] = (None, False, "", "0", "false", "no", "nein", "null", [], {})
# Any booking may name its `end_date`, its `cancellation_period` or a `cancel_url`.
_PLAIN_ENDS = ENDS - {"end", "ende"}
_TERMS = words_of("period policy notice terms frist kündigungsfrist")
_LINKS = words_of("url uri link links href referer")
_STANDING = words_of("active aktiv booked gebucht subscribed enabled")


def mentions_an_end(document: object) -> bool:
    return any(_is_ending(path, value) for path, value in leaves(document))


def _is_ending(path: Path, value: object) -> bool:
    place = words_of(" ".join(path))
    name = words_of(path[-1]) if path else set()
    words = words_of(value) if isinstance(value, str) else set()
    if (value.lower() if isinstance(value, str) else value) in _NO:
        return value not in (None, "") and bool(name & _STANDING) and name <= KNOWN | _STANDING
    if place & _LINKS or (place & _TERMS and not isinstance(value, bool)):
        return False
    if _has_ending(place):
        return True
    if _is_a_partys_name(place, name, value, words):
        return False
    return _has_ending(words) or (bool(words & ENDS) and words <= KNOWN - STARTS)


def _has_ending(words: set[str]) -> bool:
    return bool(words & _PLAIN_ENDS) or any(map(ENDING_STEM.search, words))


def _is_a_partys_name(place: set[str], name: set[str], value: object, words: set[str]) -> bool:
    """`"company": "Terminated Ltd"` is one. `"customer": "terminated"` and `"name": "app.ended"` are not."""
    if not name or not name <= PARTY_NAMES | {"name"}:
        return False
    if place & PARTY_NAMES:
        return "name" in name or bool(words - KNOWN)
    return " " in str(value) and bool(words - KNOWN)
