"""Reads a file or standard input, and never more of it than a stated limit."""

import codecs
import json
import sys
from pathlib import Path
from typing import BinaryIO

from rio_partner_cli.failure import Failure

KILOBYTE = 1024
MEGABYTE = 1024 * KILOBYTE
# For a registration, the credentials and a cursor.
SMALL_FILE_BYTES = 64 * KILOBYTE


def read_file(path: Path, limit: int, remedy: str) -> bytes:
    try:
        with path.open("rb") as file:
            return _within(file, str(path), limit, remedy)
    except OSError as error:
        raise Failure(f"Cannot read {path}: {error.strerror}.") from error


def read_piped(limit: int, remedy: str) -> bytes:
    return _within(sys.stdin.buffer, "Standard input", limit, remedy)


def too_large(name: str, limit: int, remedy: str) -> Failure:
    size = f"{limit // MEGABYTE} MB" if limit >= MEGABYTE else f"{limit // KILOBYTE} KB"
    return Failure(f"{name} is larger than the limit of {size}. {remedy}")


def _within(source: BinaryIO, name: str, limit: int, remedy: str) -> bytes:
    """By reading, since a pipe or a device has no size to ask for."""
    content = source.read(limit + 1)
    if len(content) > limit:
        raise too_large(name, limit, remedy)
    return content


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
