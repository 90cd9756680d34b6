"""Whether a text is a mail, and which of its UUIDs to book."""

import re

from rio_partner.messages.booking import usual_name
from rio_partner.models.ids import ID_ADVICE
from rio_partner_cli.failure import Failure
from rio_partner_cli.importing import labels
from rio_partner_cli.importing.cells import clean_text
from rio_partner_cli.importing.endings import ending_in_mail
from rio_partner_cli.importing.entries import Entry, Found
from rio_partner_cli.importing.labels import BREAK, ID, MANY, ONE, OTHER, Mention
from rio_partner_cli.importing.limits import MAX_MAIL_CHARACTERS

_SHOWN = 5
# A line may end anywhere in an id, and the next may be indented or quoted.
_WRAP = r"(?:[ \t]{0,8}(?:\n[ \t>]{0,20}){1,2})?"
_GAP = r"[\s>]{0,24}"
_WRAPPED_ID = re.compile(
    r"(?<![0-9a-z])"
    + f"{_GAP}-{_GAP}".join(f"[0-9a-f](?:{_WRAP}[0-9a-f]){{{size - 1}}}" for size in (8, 4, 4, 4, 12))
    + r"(?![0-9a-z@])",
    re.IGNORECASE,
)
# After an id that was cut short, these would pass for its end: `E-Mail`, `22 December`, `2. Company`.
_NO_END_OF_AN_ID = re.compile(r"\w{1,4}[-:]|\d{1,4}\.? [A-ZÄÖÜ]|\d+[./]\d")
_MAIL_LINE = re.compile(
    r"[\s>]*+(?:(?:from|von|subject|betreff|sent|gesendet): |-- ?$"
    r"|(?:hello|hi|dear|hallo|guten (?:tag|morgen)|sehr geehrte\w*|liebe[rs]?)\b.{0,60}$"
    r"|.{0,20}\b(?:regards|sincerely|gr[uü]e?(?:ß|ss)en?)\W*$)",
    re.IGNORECASE,
)
_LABELLED_LINE = re.compile(
    rf"^[ \t>*-]*+(?:\w+ ){{0,2}}[{ONE}{MANY}](?:[^\w\n{ID}]*+(?:\w+ )?{ID}| *: *[0-9a-f]{{8}}-)"
    rf"|{ID}(?: \({ONE}\)|(?:,| is| ist) (?:the|your|die|ihre) {ONE})",
    re.IGNORECASE | re.MULTILINE,
)
# Whatever the words: text, ids on lines of their own, and after an empty line text that counts nothing.
_LETTER = re.compile(rf"[^\w{ID}]*+\w[^{ID}]*+(?:{ID}[\s>*-]*+)++(?<=\n\n)[^\W\d][^\d{ID}]*+")
_FIELD = re.compile(r"[ \t>*-]*+([^\W\d_][\w -]{0,30}?)(?: ?:[\s*]*|\t\s*)([^\t]+)")


def count_ids(text: str) -> int:
    return len(_WRAPPED_ID.findall(text))


def is_mail(text: str, *, has_list: bool) -> bool:
    """With `has_list` it would pass for a list too, which books every id. Then it must look like a mail."""
    text = _unwrapped(text)
    if not has_list:
        return bool(labels.WHOLE_ID.search(text))
    shape = labels.outline(text)
    lines = shape.split("\n")
    if _LABELLED_LINE.search(shape) or any(_MAIL_LINE.match(line) for line in lines if ID not in line):
        return True
    if any(re.search(r"[,;\t]", line) for line in lines if ID in line):
        return False
    kinds = labels.kinds_in(shape)
    labelled = {"integration", "other"} <= {*kinds} or (kinds == ["other"] and f"{OTHER}:" in shape)
    return labelled or bool(_LETTER.fullmatch("\n".join(map(str.strip, lines))))


def find_ids(text: str) -> Found:
    """Every id that is labelled as an integration id and nowhere as another, or else the only one."""
    if len(text) > MAX_MAIL_CHARACTERS:
        raise Failure(
            f"The mail's text has more than the limit of {MAX_MAIL_CHARACTERS:,} characters. Paste only the "
            "part about the booking. If this is a list and no mail, pass `--column 1`."
        )
    text = _unwrapped(text)
    mentions = labels.mentions(text)
    others = {each.integration_id for each in mentions if each.kind == "other"}
    chosen = [each for each in mentions if each.kind == "integration" and each.integration_id not in others]
    if not chosen:
        _require_one(mentions, text)
    rows = {mention.integration_id: mention.line for mention in reversed(chosen or mentions)}
    name = _name(text.split("\n"), *rows.values()) if len(rows) == 1 else None
    entries = [Entry(row, each, name=name) for each, row in rows.items()]
    left = [each for each in mentions if each.integration_id not in rows]
    notes = [f"Left out, since not labelled as an integration id: {_listed(left)}."] if left else []
    entries.sort(key=lambda entry: entry.row)
    return Found("a mail", entries, notes, renames=False, ending=ending_in_mail(text))


def _require_one(mentions: list[Mention], text: str) -> None:
    if not mentions:
        raise Failure(
            f"No integration id was found in the mail's text. Attached files are not read. {ID_ADVICE}"
        )
    remedy = "Nothing was booked. Book the right one with `rio-partner add ID`."
    if (count := len({mention.integration_id for mention in mentions})) > 1:
        raise Failure(
            f"The mail holds {count} ids ({_listed(mentions)}), and none is labelled as the integration id "
            f"beyond doubt. {remedy} If this is a list and no mail, pass `--column 1`."
        )
    if re.search(rf"[{ONE}{MANY}]\W*[0-9a-f]{{8}}-", labels.outline(text), re.IGNORECASE):
        raise Failure(f"What the mail labels as the integration id is not a whole UUID. {remedy}")
    if (kinds := {mention.kind for mention in mentions}) == {"link"} or "other" in kinds:
        raise Failure(f"The mail's only id is labelled as something other than an integration id. {remedy}")


def _listed(mentions: list[Mention]) -> str:
    ids = list(dict.fromkeys(mention.integration_id for mention in mentions))
    return ", ".join(ids[:_SHOWN]) + (", ..." if ids[_SHOWN:] else "")


def _unwrapped(text: str) -> str:
    """Each wrapped id is joined on the line where it begins."""

    def joined(found: re.Match[str]) -> str:
        last_part = re.split(r"[\s>]", found[0])[-1]
        if "-" not in last_part and _NO_END_OF_AN_ID.match(found.string, found.end() - len(last_part)):
            return found[0]
        return re.sub(r"[\s>]", "", found[0]) + "\n" * found[0].count("\n")

    parts = map(clean_text, text.replace("\r\n", "\n").replace("\r", "\n").split(BREAK))
    return BREAK.join(_WRAPPED_ID.sub(joined, part) for part in parts)


def _name(lines: list[str], number: int) -> str | None:
    """From a line such as `Company: ...` in the id's own part of the mail, and so from no signature."""
    edges = [index for index, line in enumerate(lines) if _MAIL_LINE.match(line) or BREAK in line]
    start = max((edge for edge in edges if edge < number - 1), default=0)
    end = min((edge for edge in edges if edge >= number), default=len(lines))
    values: dict[str, set[str]] = {}
    for field in filter(None, (_FIELD.fullmatch(line.rstrip()) for line in lines[start:end])):
        if not re.search(labels.LABEL, labels.outline(field[2])):  # Or it is a table's heading.
            values.setdefault(field[1], set()).add(field[2])
    return usual_name({label: min(found) for label, found in values.items() if len(found) == 1})
