"""Decides by its content whether a file is a workbook, a list or a mail, and reads it so."""

import re
from pathlib import Path

from rio_partner_cli import terminal
from rio_partner_cli.failure import Failure
from rio_partner_cli.importing import mail_ids, mail_text
from rio_partner_cli.importing.entries import Choices, Found
from rio_partner_cli.importing.id_column import find_ids, has_ids
from rio_partner_cli.importing.limits import MAX_BYTES, SHORTEN
from rio_partner_cli.importing.sheets import SAVE_AGAIN, text_sheet, workbook_sheets
from rio_partner_cli.user_files import decode, read_file, read_piped

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_DOCUMENT = re.compile(r"\s*(<\?xml|\{\\rtf|%PDF)", re.IGNORECASE)


def read_entries(path: Path, choices: Choices) -> Found:
    content = read_piped(MAX_BYTES, SHORTEN) if str(path) == "-" else read_file(path, MAX_BYTES, SHORTEN)
    if content.startswith(_OLD_OFFICE):
        raise Failure(
            f"{path} is an old .xls workbook, one with a password, or an Outlook .msg file. {SAVE_AGAIN} "
            "Save a mail as .eml, or paste its text."
        )
    if content.startswith(_ZIP):
        return find_ids(workbook_sheets(content, path), choices)
    text, guessed = _decoded(content, choices.encoding)
    if (body := mail_text.of_saved_mail(content, text)) is not None:
        return mail_ids.find_ids(body)
    found = _in_text(text, path, choices)
    if guessed and not all(f"{each.name}{each.reference}".isascii() for each in found.entries):
        terminal.warn(
            "The file is not Unicode, and was read as Windows-1252. If names look wrong, pass --encoding."
        )
    return found


def _in_text(text: str, path: Path, choices: Choices) -> Found:
    if mail_text.is_html(text):
        return mail_ids.find_ids(mail_text.of_html(mail_text.of_pasted(text)))
    if _DOCUMENT.match(text):
        raise Failure(f"{path} is an XML, RTF or PDF document. {SAVE_AGAIN} Of a mail, paste the text.")
    sheet, pasted = text_sheet(text), mail_text.of_pasted(text)
    if choices.column is None and mail_ids.is_mail(pasted, has_list=has_ids(sheet)):
        return mail_ids.find_ids(pasted)
    return find_ids([sheet], choices)


def _decoded(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """And whether the code page was a guess."""
    if not encoding:
        text = decode(content)
        return text, len(text) == len(content)
    try:
        return content.decode(encoding).lstrip("\ufeff"), False
    except (LookupError, ValueError) as error:
        raise Failure(f"The file cannot be read as {encoding!r}. Name one such as cp1250.") from error
