"""Reads request bodies, whatever their Content-Type, within stated limits. No refusal quotes a value."""

import json
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from rio_partner.api.refusals import Refusal, check_names, described
from rio_partner.integrations.profiles import Profile
from rio_partner.models.views import (
    MAX_METADATA_BYTES,
    Claim,
    IntegrationChanges,
    ProfileChanges,
    SyncRequest,
)
from rio_partner.text.json_text import LONGEST_NUMBER, Number, compact

ModelT = TypeVar("ModelT", bound=BaseModel)

MAX_METADATA_DEPTH = 32
_MAX_SYNC_BYTES = 4096
_MAX_CLAIM_BYTES = 8192
# Room for the largest metadata with every character escaped.
_MAX_CHANGES_BYTES = 64 * 1024
_TOO_DEEP = f"`metadata` may be nested {MAX_METADATA_DEPTH} deep."

# Any other route takes no body.
MODELS: dict[tuple[str, str], type[BaseModel]] = {
    ("PUT", "/integrations/{integration_id}"): ProfileChanges,
    ("PATCH", "/integrations/{integration_id}"): IntegrationChanges,
    ("POST", "/integrations/{integration_id}/sync"): SyncRequest,
    ("POST", "/claims"): Claim,
}


@dataclass
class Changes:
    """What a request sets. A member that it leaves out stays as it is."""

    given: set[str]  # The members that it has.
    name: str | None
    reference: str | None
    expected_reference: str | None
    metadata: str  # JSON text.
    paused: bool | None = None
    hold: bool | None = None

    def apply_to(self, profile: Profile) -> None:
        """Set the name, the reference and the metadata, where the request has them."""
        if "expected_reference" in self.given and not self._expects(profile.reference):
            raise Refusal(409, "The customer's reference has changed meanwhile. Look at it, and try again.")
        if "name" in self.given:
            profile.own_name = self.name
        if "reference" in self.given:
            profile.reference = self.reference
        if "metadata" in self.given:
            profile.metadata = self.metadata

    def _expects(self, reference: str | None) -> bool:
        is_a_repeat = "reference" in self.given and reference == self.reference  # Its answer was lost.
        return is_a_repeat or reference == self.expected_reference


def sync_request(body: bytes) -> SyncRequest:
    """Read the body of a request for a sync, which may be absent."""
    return _read(SyncRequest, body or b"{}", _MAX_SYNC_BYTES)


def claim(body: bytes) -> Claim:
    """Read the body of a claim. One that names nobody, or has two ways to do so, is refused."""
    request = _read(Claim, body, _MAX_CLAIM_BYTES)
    given = request.model_dump(exclude_unset=True)
    for name, value in given.items():
        if not (value or "").strip():
            raise Refusal(400, f"`{name}` is null or empty. A claim must say who claims whom.")
    if ("account_id" in given) == ("integration_id" in given):
        raise Refusal(400, "Give exactly one of `account_id` and `integration_id`.")
    return request


def booking_changes(body: bytes) -> Changes:
    """Read the body of a PUT, which may be absent."""
    return _profile_changes(_read(ProfileChanges, body or b"{}", _MAX_CHANGES_BYTES))


def patch_changes(body: bytes) -> Changes:
    """Read the body of a PATCH."""
    request = _read(IntegrationChanges, body, _MAX_CHANGES_BYTES)
    changes = _profile_changes(request)
    if "paused" in changes.given:
        changes.paused = bool(request.paused)
    if "hold" in changes.given:
        changes.hold = request.hold
    return changes


def _read(model: type[ModelT], body: bytes, limit: int) -> ModelT:
    if len(body) > limit:
        within = f", and `metadata` {MAX_METADATA_BYTES} (8 KB)" if limit == _MAX_CHANGES_BYTES else ""
        raise Refusal(413, f"The body may have {limit} bytes{within}.")
    advice = f"Send a JSON object with any of {', '.join(f'`{name}`' for name in model.model_fields)}."
    try:
        document = json.loads(body, parse_int=_number, parse_float=_number, parse_constant=_not_json)
    except RecursionError:
        raise Refusal(400, _TOO_DEEP) from None
    except ValueError:
        raise Refusal(400, f"The body is not valid JSON in UTF-8. {advice}") from None
    if not isinstance(document, dict):
        raise Refusal(400, advice)
    check_names("member", document, model.model_fields)
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise Refusal(400, described(error.errors())) from None


def _profile_changes(request: ProfileChanges) -> Changes:
    """Return what a request sets of the profile. Blank text clears a member, and only a name is trimmed."""
    name = (request.name or "").strip() or None
    reference = request.reference if (request.reference or "").strip() else None
    metadata = _metadata_json(request.metadata or {})
    return Changes(request.model_fields_set, name, reference, request.expected_reference, metadata)


def _nests_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    parts = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_nests_deeper(part, levels - 1) for part in parts)


def _metadata_json(value: dict[str, Any]) -> str:
    if _nests_deeper(value, MAX_METADATA_DEPTH):
        raise Refusal(400, _TOO_DEEP)
    try:
        text = compact(value)
        size = len(text.encode())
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
