"""Whether a text tells of the end of a booking. A booking's terms and a mail's footer do not."""

import re
from itertools import chain, takewhile

from rio_partner.messages.vocabulary import BOOKING_ENDS, ENDING_STEM, ENDS, SUBJECTS, words_of

_SUBJECT = re.compile(r"^[ \t>*]*+(?:subject|betreff)\*? ?:(.*)", re.IGNORECASE | re.MULTILINE)
# A line may be wrapped within a sentence, so it ends one only before an empty line or a label.
_SENTENCE_END = re.compile(r"[.!?|\f]\s|\n(?=[ \t>]*+(?:\n|[\w -]{1,30}:))")
# "You can cancel" tells of no ending, and "It was cancelled, so you can ..." does.
_CONDITIONS = words_of("""
    can could how if should unless until falls kann kannst können könnte sofern sollte sollten wenn
""")
_OFFERS = words_of("any anytime click newsletter possible jederzeit klicken möglich")
_TERM_OR_ADDRESS = re.compile(
    r"\b(?=\w*(?:frist|bedingung|recht|belehrung|an(?:ge)?k(?:ü|ue?)ndig|(?:bar|able)\b))\w+"
    r"|\b\w++ (?:period|fee|policy|terms)|(?<!\S)(?=\S*(?://|@))\S+",
    re.IGNORECASE,
)
_ANY_END = words_of("end ende")
# A booking names the end of its term, and a footer offers to stop the mails.
_IN_ANY_MAIL = _ANY_END | words_of("unsubscribe abbestellen abmelden")

Words = dict[str, frozenset[str]]  # Each as it is written, and as the vocabulary has it.


def ending_in_mail(text: str) -> str | None:
    """The first word that says so."""
    subjects = map(ending_in_title, _SUBJECT.findall(text))
    return next(filter(None, chain(subjects, map(_in_sentence, _SENTENCE_END.split(text)))), None)


def ending_in_title(title: str) -> str | None:
    words = _words(title)
    return _first_ending(words, ignored=frozenset() if _has(words, SUBJECTS) else _ANY_END)


def _in_sentence(sentence: str) -> str | None:
    words = _words(sentence)
    if _has(words, _OFFERS):
        return None
    is_about_booking = _has(words, SUBJECTS)
    stated = takewhile(lambda word: not words[word] & _CONDITIONS, words)
    # Vehicles and mails are deleted too, but only a booking is cancelled.
    telling = {word: words[word] for word in stated if is_about_booking or words[word] & BOOKING_ENDS}
    return _first_ending(telling, ignored=_IN_ANY_MAIL)


def _words(text: str) -> Words:
    return {word: words_of(word) for word in re.findall(r"[^\W\d_]{1,60}", _TERM_OR_ADDRESS.sub(" ", text))}


def _has(words: Words, wanted: frozenset[str]) -> bool:
    return any(parts & wanted for parts in words.values())


def _first_ending(words: Words, ignored: frozenset[str]) -> str | None:
    for word, parts in words.items():
        if any(part in ENDS or ENDING_STEM.search(part) for part in parts - ignored):
            return word
    return None
