"""Whether a text tells of the end of a booking.

A booking's terms and a mail's footer speak of cancelling too. So while any such word counts in a title, the
text below must say that it has happened, or ask for it.
"""

import re
from itertools import chain

_KUENDIG = "k(?:ü|ue?)ndig"
_ENDING = rf"(?:vertrags|sonder)?(?:{_KUENDIG}ung|beendigung)|stornierung|cancell?ation|termination"
_ENDED = (
    rf"ge{_KUENDIG}t|storniert|abbestellt|abgemeldet|beendet|deaktiviert|deinstalliert|cancell?ed|terminated"
    "|unsubscribed|uninstalled|deactivated|revoked|widerrufen"
)
_TO_END = rf"{_KUENDIG}en?|stornieren?|beenden|cancel|terminate"
_WISH = "please|hereby|(?:want|wish|like|decided) to|bitte|hiermit|möchten?|wir|ich"
_GONE = "removed|deleted|ended|expired|entfernt|gelöscht|abgelaufen"
_BOOKING = "booking|integration|app|subscription|contract|service|buchung|abo(?:nnement)?|vertrag"
_NO_TERM = r"(?!\w*(?:frist|bedingung|recht)| (?:period|fee|policy|terms))"


def _words(*alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(alternatives)})\b", re.IGNORECASE | re.MULTILINE)


_IN_A_TITLE = _words(
    rf"(?:{_ENDING}){_NO_TERM}\w{{0,20}}|{_ENDED}|{_TO_END}|{_GONE}|endet|ends|läuft aus",
    r"storno\w{0,20}|abmeldung|abbestellung|deaktivierung|deactivation|widerruf|r[eé]siliation|unsubscribe",
    rf"end of (?:\w+ )?(?:{_BOOKING})|(?:{_BOOKING})s?-?ende",
)
_HAS_HAPPENED = _words(
    rf"{_ENDED}|(?:{_BOOKING})\b.{{1,40}}?\b(?:{_GONE})",
    rf"(?:ihre|unsere|your|our|notice of) (?:{_ENDING}){_NO_TERM}",
)
_ASKED_FOR = _words(
    rf"(?:{_WISH})\b.{{1,80}}?\b(?:{_TO_END})",
    rf"(?:{_TO_END})(?= (?:wir|ich)\b)",
)
_IF, _CAN = _words("if|unless|until|should|wenn|falls|sofern|sollten?"), _words("can|may be|kann|können")

_TITLE = re.compile(
    rf"^[ \t>*#]*+(?:(?:subject|betreff)\*? ?:(.*)|((?:{_ENDING})[\w ]{{0,40}}+)[*!]*$)", re.I | re.M
)
# A line may be wrapped within a sentence, so it ends one only before an empty line or a label.
_SENTENCE_END = re.compile(r"(?<!\b\d)(?<!\b\d\d)[.!?|\f]\s|\n(?=[ \t>]*+(?:\n|[\w -]{1,30}:))")


def ending_in_mail(text: str) -> str | None:
    """The first words that say so."""
    titles = (ending_in_title(subject or heading) for subject, heading in _TITLE.findall(text))
    return next(filter(None, chain(titles, map(_in_sentence, _SENTENCE_END.split(text)))), None)


def ending_in_title(title: str) -> str | None:
    found = _IN_A_TITLE.search(title)
    return found[0] if found else None


def _in_sentence(sentence: str) -> str | None:
    """What follows "if" or "can" has not happened."""
    stated = _IF.split(" ".join(word for word in sentence.split() if "/" not in word), maxsplit=1)[0]
    found = _HAS_HAPPENED.search(_CAN.split(stated, maxsplit=1)[0]) or _ASKED_FOR.search(stated)
    return found[0].split()[-1] if found else None
