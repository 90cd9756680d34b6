"""RIO's ids and file names, as names that Linux, macOS and Windows all allow."""

import hashlib
import re
import unicodedata
from pathlib import Path

# Any other id is replaced by a hash that is one character longer than these can be.
_PLAIN_ID = re.compile(r"[0-9a-z][0-9a-z-]{0,39}")
# What Windows refuses, and what could control a terminal or reverse the text.
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]+')
_DEVICE_OR_OPTION = re.compile(
    r"(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³]) *(\.|$)|-", re.IGNORECASE
)
_MOST_BYTES = 255
_END_BYTES = 40
_LONGEST_EXTENSION = 6


def id_name(file_id: str) -> str:
    """Return a name that differs for each id, also where letter case does not count."""
    if _PLAIN_ID.fullmatch(file_id):
        return file_id
    return hashlib.sha256(file_id.encode(errors="surrogatepass")).hexdigest()[:41]


def plain_name(rio_name: str | None, prefix: str = "") -> str:
    """Return RIO's name for a file as one that is safe on any system."""
    allowed = _FORBIDDEN.sub("_", (rio_name or "").lstrip(" ./\\")).rstrip(" .")
    name = prefix + (allowed or "file")
    if _DEVICE_OR_OPTION.match(name):
        name = f"_{name}"
    whole = name.encode()
    if len(whole) > _MOST_BYTES:  # It loses its middle, since programs go by the start and the extension.
        whole = whole[: _MOST_BYTES - _END_BYTES - 1] + b"~" + whole[-_END_BYTES:]
    return whole.decode(errors="ignore")


def with_hash(path: Path, sha256: str) -> Path:
    """Return the path for a further content of a file. The start and the extension of its name stay."""
    extension = path.suffix if len(path.suffix) <= _LONGEST_EXTENSION else ""
    return path.with_name(plain_name(f"{path.name.removesuffix(extension)}.{sha256[:12]}{extension}"))


def as_compared(name: str) -> str:
    """Return the name without what Windows or macOS ignore: letter case, and how an accent is encoded."""
    return unicodedata.normalize("NFD", name).casefold()
