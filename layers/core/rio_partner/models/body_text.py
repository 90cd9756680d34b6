"""The text of a request's body, whatever its encoding."""

import base64
import json


def decode(body: bytes, legacy: str | None = None) -> str:
    """UTF-8, -16 or -32, by the first bytes. What is not UTF-8 after all is read in the charset `legacy`.

    Ids and keywords are ASCII, so they read without one too.
    """
    encoding = json.detect_encoding(body)
    try:
        text = body.decode(encoding)
    except UnicodeDecodeError:
        text = body.decode(legacy if legacy and encoding == "utf-8" else encoding, errors="replace")
    text = text.replace("\0", "").strip("\ufeff\ufffd\x1a \t\r\n")
    return _from_base64(text, legacy) or text


def _from_base64(text: str, legacy: str | None) -> str | None:
    try:
        body = base64.b64decode("".join(text.split()), validate=True)
    except ValueError:
        return None
    inner = decode(body, legacy) if body else ""
    return inner if inner.startswith(("{", "[")) else None
