"""Chooses the headers that are kept with a delivery, and finds in them what a body would hold."""

import json
import re
from collections.abc import Iterable
from urllib.parse import unquote

from rio_partner.models.ids import INTEGRATION_ID

HIDDEN = "[secret]"
MAX_BYTES = 16 * 1024

_MEMBERS = {
    "type": re.compile(
        r"(ce|x|x-rio|.*(message|notification|webhook))-type|(.*-)?(event(-?(type|name|key))?|topic|action)"
    ),
    "event_time": re.compile(r"ce-time|(.*-)?(event-time(stamp)?|occurred-at)"),
    "integration_id": re.compile(r"(.*-)?integration-?id"),
}
_CREDENTIAL_NAME = re.compile(
    "auth|token|secret|key|pass|pwd|cookie|credential|sig|hmac|jwt|session|cert|assertion"
)
# A credential may have any name. So a scheme, a login or query in a URL, or a long opaque run hides a value.
_CREDENTIAL_VALUE = re.compile(
    r"\b(?i:bearer|basic|digest) |://[^/\s]*@|\?\S*=|(?=[a-zA-Z+/]*\d)[a-zA-Z\d+/]{12}|[a-zA-Z+/]{24}"
)


def to_keep(headers: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    kept, room = [], MAX_BYTES
    named = ((name.lower(), value) for name, value in headers)
    # Those that are read come first, so that the limit cannot cost one.
    for name, value in sorted(named, key=lambda header: _member(header[0]) is None):
        if _member(name) is None:
            if _CREDENTIAL_NAME.search(name):
                continue
            if _CREDENTIAL_VALUE.search(INTEGRATION_ID.sub("-", value[:MAX_BYTES])):
                value = HIDDEN
        if (size := len(json.dumps([name, value]))) <= room:
            kept.append((name, value))
            room -= size
    return kept


def as_members(headers: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """CloudEvents percent-encodes what is not ASCII."""
    return [(member, unquote(value).strip('" ')) for name, value in headers if (member := _member(name))]


def _member(name: str) -> str | None:
    plain = name.replace("_", "-")
    return next((member for member, pattern in _MEMBERS.items() if pattern.fullmatch(plain)), None)
