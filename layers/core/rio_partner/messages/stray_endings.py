"""Notices a word of ending anywhere in a message, also where nothing else would look for it."""

import re

from rio_partner.messages.vocabulary import (
    ENDING_STEM,
    ENDS,
    KNOWN,
    PARTY_NAMES,
    STARTS,
    SUBJECTS,
    WRAPPERS,
    words_of,
)

_NO: tuple[object, ...] = (False, "0", "false", "no", "nein")
_NOTHING: tuple[object, ...] = (None, "", "null", "none", [], {})
_MAX_NAME_LENGTH = 100
# Any booking may name its `end_date`, its `cancellation_period` or a `cancel_url`, and what it may delete.
_LOOSE_ENDS = words_of("end ende expiration expiry")
_TERMS = words_of("period policy terms deadline fee url uri link frist kündigungsfrist")
_RIGHTS = words_of("scope scopes permissions berechtigungen")
_STANDING = words_of("active aktiv booked gebucht subscribed enabled")
_EVENT_NAME = re.compile(r"[^\W_]+([._:/][^\W_]+)+")


def mentions_an_end(
    value: object, name: frozenset[str] = frozenset(), above: frozenset[str] = frozenset()
) -> bool:
    """`name` holds the words of the member that has `value`, and `above` those of the members around that."""
    plain = value.lower() if isinstance(value, str) else value
    if plain in _NOTHING or name & _RIGHTS:
        return False
    if plain in _NO:
        return bool(name & _STANDING) and name | above <= KNOWN | WRAPPERS | _STANDING
    if _has_ending(name) and (plain in (True, "true") or not name & _TERMS):
        return True
    if isinstance(value, list):
        return any(mentions_an_end(part, name, above) for part in value)
    if isinstance(value, dict):
        around = above | name
        return any(
            mentions_an_end(part, words_of(key[:_MAX_NAME_LENGTH]), around) for key, part in value.items()
        )
    if not isinstance(value, str) or (name & _TERMS and "://" in value):
        return False
    words = words_of(value)
    ends = _has_ending(words) or (bool(words & _LOOSE_ENDS) and words <= (KNOWN | _LOOSE_ENDS) - STARTS)
    return ends and not _is_a_partys_name(value, words, name, above)


def _has_ending(words: frozenset[str]) -> bool:
    telling = (word for word in words - _LOOSE_ENDS if not word.endswith(("able", "bar")))
    return any(word in ENDS or ENDING_STEM.search(word) for word in telling)


def _is_a_partys_name(value: str, words: frozenset[str], name: frozenset[str], above: frozenset[str]) -> bool:
    """`"company": "Terminated Ltd"` is one. `"customer": "terminated"` and `"name": "app.ended"` are not."""
    if not name or not name <= PARTY_NAMES | {"name"} or _EVENT_NAME.fullmatch(value):
        return False
    if "name" in name and (name | above) & PARTY_NAMES:
        return True
    return bool(words - KNOWN) and not words & SUBJECTS
