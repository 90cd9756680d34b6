"""Reads a file or standard input, and never more of it than a stated limit."""

import codecs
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


def decode(content: bytes) -> str:
    """Decode a file as its byte order mark says, or else as UTF-8, or else as Windows-1252."""
    from bs4 import UnicodeDammit

    # UnicodeDammit takes an empty text for a failure, and logs a warning.
    if content in (b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE):
        return ""
    # Latin-1 accepts every byte, which keeps UnicodeDammit from guessing at a code page. The five bytes that
    # Windows-1252 lacks then become control characters, which the terminal shows as escapes.
    decoded = UnicodeDammit(content, user_encodings=["utf-8", "windows-1252", "latin-1"])
    return str(decoded.unicode_markup)
