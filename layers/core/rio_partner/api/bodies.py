"""Reads request bodies, whatever their Content-Type, within stated limits. No refusal quotes one."""

import json
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from rio_partner.api.problems import Refusal
from rio_partner.models.body_text import decode
from rio_partner.models.json_text import LONGEST_NUMBER, Number, compact
from rio_partner.models.profile import Profile
from rio_partner.models.views import MAX_METADATA_BYTES, IntegrationChanges, ProfileChanges, SyncRequest

MAX_METADATA_DEPTH = 32
_MAX_SYNC_BYTES = 4096
# Room for the largest metadata with every character escaped.
_MAX_CHANGES_BYTES = 64 * 1024
_TOO_DEEP = f"`metadata` may be nested {MAX_METADATA_DEPTH} deep."


@dataclass(frozen=True)
class Changes:
    """What a request sets. A member that it leaves out stays as it is."""

    profile: dict[str, str | None]
    paused: bool | None = None
    ignored: tuple[str, ...] = ()

    def apply_to(self, profile: Profile) -> None:
        for name, value in self.profile.items():
            setattr(profile, name, value)


def sync_request(body: bytes) -> SyncRequest:
    _limit(body, _MAX_SYNC_BYTES)
    try:
        return SyncRequest.model_validate_json(decode(body) or "{}")
    except ValidationError:
        raise Refusal(400, 'Send no body, or JSON such as {"stream": "assets", "full": true}.') from None


def booking_changes(body: bytes) -> Changes:
    """Any other body or member is ignored and not refused, as callers of earlier releases may send one."""
    text = decode(body)
    return (
        _changes(ProfileChanges, body) if text.startswith("{") else Changes({}, ignored=("@",) * bool(text))
    )


def patch_changes(body: bytes) -> Changes:
    return _changes(IntegrationChanges, body)


def _changes(model: type[ProfileChanges], body: bytes) -> Changes:
    _limit(body, _MAX_CHANGES_BYTES)
    advice = f"Send a JSON object with any of {', '.join(f'`{name}`' for name in model.model_fields)}."
    try:
        document = json.loads(body, parse_int=_number, parse_float=_number, parse_constant=_not_json)
        request = model.model_validate(document)
    except RecursionError:
        raise Refusal(400, _TOO_DEEP) from None
    except ValidationError as error:
        known = [each for each in error.errors() if each["loc"] and each["loc"][0] in model.model_fields]
        faults = " ".join(f"`{each['loc'][0]}`: {each['msg']}." for each in known)
        raise Refusal(400, faults or f"{advice} Nothing else can be set.") from None
    except ValueError:
        raise Refusal(400, f"The body is not valid JSON in UTF-8. {advice}") from None

    given = request.model_fields_set
    values = {
        "name": ("own_name", (request.name or "").strip() or None),
        "reference": ("reference", request.reference if (request.reference or "").strip() else None),
        "metadata": ("metadata", _metadata(request.metadata or {})),
    }
    paused = bool(document["paused"]) if "paused" in given else None
    ignored = tuple(name.encode(errors="replace").decode() for name in document if name not in given)
    return Changes(dict(values[name] for name in given & values.keys()), paused, ignored)


def _metadata(value: dict[str, Any]) -> str:
    level: list[Any] = [value]
    for _ in range(MAX_METADATA_DEPTH):
        parts = (part for each in level for part in (each.values() if isinstance(each, dict) else each))
        level = [part for part in parts if isinstance(part, dict | list)]
    if level:
        raise Refusal(400, _TOO_DEEP)
    try:
        size = len((text := compact(value)).encode())
    except UnicodeEncodeError:
        raise Refusal(400, "`metadata` holds half of a surrogate pair, which is not text.") from None
    if size > MAX_METADATA_BYTES:
        raise Refusal(413, f"`metadata` may have {MAX_METADATA_BYTES} bytes (8 KB) as JSON, and has {size}.")
    return text


def _number(text: str) -> Number:
    if len(text) > LONGEST_NUMBER:
        raise Refusal(400, f"A number may have {LONGEST_NUMBER} characters. Send it as a string.")
    return Number(text)


def _not_json(constant: str) -> None:
    raise ValueError(constant)


def _limit(body: bytes, limit: int) -> None:
    if len(body) > limit:
        within = f", and `metadata` {MAX_METADATA_BYTES} (8 KB)" if limit == _MAX_CHANGES_BYTES else ""
        raise Refusal(413, f"The body may have {limit} bytes{within}.")
