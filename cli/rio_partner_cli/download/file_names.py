"""RIO's ids and file names, as names that Linux, macOS and Windows all allow."""

import hashlib
import re
import unicodedata

# Any other id is replaced by a hash that is one character longer than these can be.
_PLAIN_ID = re.compile(r"[0-9a-z][0-9a-z-]{0,39}")
# What Windows refuses, and what could control a terminal or reverse the text.
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]+')
_DEVICE_OR_OPTION = re.compile(
    r"(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³]) *(\.|$)|-", re.IGNORECASE
)
_MOST_BYTES = 255
_END_BYTES = 40


def id_name(file_id: str) -> str:
    """Different for each id, also where letter case does not count."""
    if _PLAIN_ID.fullmatch(file_id):
        return file_id
    return hashlib.sha256(file_id.encode(errors="surrogatepass")).hexdigest()[:41]


def plain_name(rio_name: str | None, prefix: str = "") -> str:
    """One that is too long loses its middle, since programs go by the start and the extension."""
    name = prefix + (_FORBIDDEN.sub("_", (rio_name or "").lstrip(" ./\\")).rstrip(" .") or "file")
    whole = (f"_{name}" if _DEVICE_OR_OPTION.match(name) else name).encode()
    if len(whole) > _MOST_BYTES:
        whole = whole[: _MOST_BYTES - _END_BYTES - 1] + b"~" + whole[-_END_BYTES:]
    return whole.decode(errors="ignore")


def as_compared(name: str) -> str:
    """Windows and macOS ignore letter case, and macOS also how an accent is encoded."""
    return unicodedata.normalize("NFD", name).casefold()


def shortened_name(file_id: str, rio_name: str | None) -> str:
    """The name that earlier releases gave a file, under which a folder may still hold it."""
    readable = re.sub(r"[^\w.-]+", "_", rio_name or "")[-50:].strip("._")
    return f"{id_name(file_id)}_{readable or 'file'}"
