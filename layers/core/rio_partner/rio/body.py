"""Reads the body of a reply. One that is damaged or cut short raises, whatever it was packed in."""

import io
import json
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress

import requests

from rio_partner.models.errors import GarbledReply, TooLarge

_CHUNK_BYTES = 256 * 1024
_GZIP_START = b"\x1f\x8b"
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
# In Windows-1252, ß before a quotation mark happens to be UTF-8 for a letter of the range left out.
_UTF8_SIGN = re.compile("[^\0-\x7f\u07c0-\u07ff]")
_CHARSET = re.compile(r"""charset\s*=\s*["']?([\w.:-]+)""", re.IGNORECASE)


def read_chunks(response: requests.Response, limit: int) -> Iterator[bytes]:
    """`limit` counts what the body unpacks to."""
    if _codings(response, "Transfer-Encoding") not in ([], ["chunked"]):
        raise GarbledReply("RIO's reply has a Transfer-Encoding that is not understood.")
    chunks: Iterable[bytes] = iter(lambda: response.raw.read1(_CHUNK_BYTES, decode_content=False) or b"", b"")
    for coding in reversed(_codings(response, "Content-Encoding")):
        if coding in ("gzip", "x-gzip", "deflate"):
            chunks = _unpacked(chunks, deflate=coding == "deflate")
        elif not coding.startswith("utf"):  # Some servers name their charset here.
            raise GarbledReply("RIO's reply has a Content-Encoding that was not asked for.")
    return _limited(chunks, limit)


def read_body(response: requests.Response, limit: int) -> bytes:
    body = _joined(read_chunks(response, limit))
    if body.startswith(_GZIP_START):  # No text begins so. A proxy has dropped the header.
        return _joined(_limited(_unpacked([body]), limit))
    return body


def as_text(body: bytes, response: requests.Response) -> str:
    with suppress(ValueError):
        return body.decode(json.detect_encoding(body))
    # A body with any UTF-8 in it is damaged UTF-8. In another charset, every record would be misread.
    declared = _CHARSET.search(response.headers.get("Content-Type", ""))
    if declared and not _UTF8_SIGN.search(body.decode(errors="ignore")):
        with suppress(ValueError, LookupError):
            return body.decode(declared[1])
    raise GarbledReply("RIO's reply is not text in UTF-8 or in the charset that it declares.")


def shows_its_end(response: requests.Response) -> bool:
    """Whether a cut would be noticed. Ask before reading."""
    packed = "gzip" in _codings(response, "Content-Encoding")
    return packed or response.raw.chunked or response.raw.length_remaining is not None


def _codings(response: requests.Response, header: str) -> list[str]:
    names = response.headers.get(header, "").lower().replace(",", " ").split()
    return [name for name in names if name not in ("identity", "none")]


def _joined(chunks: Iterable[bytes]) -> bytes:
    """`bytes.join` would hold the chunks beside the result."""
    whole = io.BytesIO()
    whole.writelines(chunks)
    return whole.getvalue()


def _limited(chunks: Iterable[bytes], limit: int) -> Iterator[bytes]:
    size = 0
    for chunk in chunks:
        size += len(chunk)
        if size > limit:
            raise TooLarge(f"RIO's reply is larger than the {limit:,} bytes allowed for it.")
        yield chunk


def _unpacked(chunks: Iterable[bytes], *, deflate: bool = False) -> Iterator[bytes]:
    """urllib3 would do this, but it accepts a stream that stops before its checksum."""
    stream = None
    for packed in chunks:
        while packed:
            if stream is None or stream.eof:
                bare = deflate and packed[0] & 0x0F != zlib.DEFLATED  # Without zlib's header.
                stream = zlib.decompressobj(-zlib.MAX_WBITS if bare else _GZIP_OR_ZLIB)
            try:
                yield stream.decompress(packed, _CHUNK_BYTES)
                packed = stream.unused_data if stream.eof else stream.unconsumed_tail
                while not packed and not stream.eof and (rest := stream.decompress(b"", _CHUNK_BYTES)):
                    yield rest
            except zlib.error:
                raise GarbledReply("RIO's compressed reply is damaged.") from None
    if stream and not stream.eof:
        raise GarbledReply("RIO's compressed reply was cut short.")
