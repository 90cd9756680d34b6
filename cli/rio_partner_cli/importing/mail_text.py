"""The text that the reader of a mail sees, from a saved message, from HTML, or from what was pasted."""

import email
import email.policy
import quopri
import re
from email.message import Message
from html.parser import HTMLParser

from rio_partner_cli.failure import Failure
from rio_partner_cli.importing.labels import BREAK
from rio_partner_cli.importing.mail_ids import count_ids
from rio_partner_cli.user_files import decode

# A mail program's own display has From and Subject too, but none of these.
_WIRE_HEADER = re.compile(
    r"^(mime-version|content-type|content-transfer-encoding|message-id|received):", re.I | re.M
)
_FIRST_HEADER = re.compile(r"From |[\w-]+:")
_HTML = re.compile(r"<(!doctype html|html|body|table|div|p|br|td|span)[\s/>]", re.IGNORECASE)
_QUOTED_PRINTABLE = re.compile(r"=(3D|20|[CE][0-9A-F]=[89AB][0-9A-F]|[ \t]*[\r\n])")
_BLOCKS = {"br", "p", "div", "tr", "li", "dt", "dd", "table", "pre", "blockquote", "hr", "section"}
_BLOCKS |= {f"h{level}" for level in range(1, 7)}
_UNSEEN = {"script", "style", "title", "s", "strike", "del"}
_HIDDEN = re.compile(r"display\s*:\s*none|line-through", re.IGNORECASE)
_VOID = {"br", "hr", "img", "input", "link", "meta", "wbr"}
# Python takes quadratic time and memory over a long header.
_POLICY = email.policy.default.clone(
    header_factory=lambda name, value: email.policy.default.header_factory(name, value[:4000])
)


def of_saved_mail(content: bytes, text: str) -> str | None:
    """Every plain and HTML part and subject, also of forwarded mail. None if this is no saved mail."""
    text = re.sub("\r(?!\n)", "\n", text.lstrip())
    if not _FIRST_HEADER.match(text) or not _WIRE_HEADER.search(re.split(r"\r?\n\r?\n", text, maxsplit=1)[0]):
        return None
    # Each part names its own charset, unless an editor has saved the whole as UTF-16.
    raw = text.encode() if b"\0" in content else content.removeprefix(b"\xef\xbb\xbf").lstrip()
    try:
        message = email.message_from_bytes(_with_plain_breaks(raw), policy=_POLICY)
        parts = [_text_of(part) for part in message.walk()]
        subjects = [f"Subject: {part['Subject']}" for part in message.walk() if part["Subject"]]
        return f"\n{BREAK}\n".join([*filter(None, parts), *subjects])
    except (RecursionError, ValueError, IndexError) as error:
        raise Failure("The mail is damaged, or nested too deeply. Paste its text instead.") from error


def of_pasted(text: str) -> str:
    """A mail's source may be pasted without the header that says it is quoted-printable."""
    if not _QUOTED_PRINTABLE.search(text):
        return text
    decoded = decode(quopri.decodestring(_with_plain_breaks(text.encode(errors="replace"))))
    # In plain text, `integration_id=58cf` only looks like an escape.
    return decoded if count_ids(decoded) >= count_ids(text) else text


def is_html(text: str) -> bool:
    return (
        text.lstrip().startswith("<")
        and "urn:schemas-microsoft-com:office:spreadsheet" not in text
        and bool(_HTML.search(text))
    )


def of_html(html: str) -> str:
    """A block is a line, and the cells of a table's row are set apart by tabs."""
    reader = _Visible()
    reader.feed(html)
    reader.close()
    return "".join(reader.parts)


def _with_plain_breaks(raw: bytes) -> bytes:
    """Python misreads headers and soft line breaks that are padded (RFC 2045 allows it) or end in CR."""
    return re.sub(rb"(?:(?<==)[ \t]++|(?<! ) ++)(?=\r?\n)", b"", re.sub(rb"\r(?!\n)", b"\n", raw))


def _text_of(part: Message) -> str | None:
    kind, payload = part.get_content_type(), part.get_payload(decode=True)
    if kind not in {"text/plain", "text/html"} or not isinstance(payload, bytes):
        return None
    try:
        text = payload.decode(part.get_content_charset() or "utf-8")
    except (LookupError, ValueError):
        text = decode(payload)
    return of_html(text) if kind == "text/html" else text


class _Visible(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._unseen: list[str] = []  # The tag that began what is hidden, once for each level of it.
        self._in_pre = False
        self._break = ""  # Waits for the next text, since Outlook puts a paragraph into every cell.

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        hides = tag in _UNSEEN or (tag not in _VOID and _HIDDEN.search(dict(attrs).get("style") or ""))
        if tag in self._unseen[:1] or (hides and not self._unseen):
            self._unseen.append(tag)
        self._in_pre = self._in_pre or tag == "pre"
        if tag == "tr":
            self.parts.append("\n")
            self._break = "row"
        elif tag in {"td", "th"}:
            self.parts.append("" if self._break == "row" else "\t")
            self._break = "cell"
        elif tag in _BLOCKS and self._break != "cell":
            self._break = "line"

    def handle_endtag(self, tag: str) -> None:
        if tag in self._unseen[:1]:
            self._unseen.pop()
        self._in_pre = self._in_pre and tag != "pre"
        if tag == "table":
            self.parts.append("\n")
        if tag == "table" or (tag in _BLOCKS and self._break != "cell"):
            self._break = "line"

    def handle_data(self, data: str) -> None:
        if self._unseen or (self._break and not data.strip()):
            return
        lead, self._break = "\n" if self._break == "line" else "", ""
        self.parts.append(lead + (data if self._in_pre else re.sub(r"\s+", " ", data)))
