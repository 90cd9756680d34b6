"""Text as editors, spreadsheets and shells save it."""

import codecs
import json

# The little-endian mark of UTF-32 begins with that of UTF-16.
_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


def decode(content: bytes) -> str:
    """Decode any Unicode encoding. Raises UnicodeDecodeError for others, which nothing in a file names."""
    return content.decode(_encoding(content)).lstrip("\ufeff")


def decode_leniently(content: bytes) -> str:
    """For text in which only the ASCII matters, which legacy code pages agree on."""
    try:
        return decode(content)
    except UnicodeDecodeError:
        encoding = _encoding(content)
        legacy = encoding == "utf-8" and not content.startswith(codecs.BOM_UTF8)
        return content.decode("cp1252" if legacy else encoding, errors="replace").lstrip("\ufeff")


def _encoding(content: bytes) -> str:
    if content.startswith(_MARKS):
        return json.detect_encoding(content)
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    start = content[:4096].rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
