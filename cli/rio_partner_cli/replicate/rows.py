"""Turns records and customers into values that PostgreSQL takes.

That is decided here and not by trying, since the server would write a refused row into its log.
"""

import json
import re
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from rio_partner.client import Change, storable_id
from rio_partner.client.records import storable_text
from rio_partner.models.views import IntegrationView
from rio_partner.text.json_text import depth_of

# The limits of `numeric`, in which `jsonb` keeps numbers.
_DIGITS_BEFORE_THE_POINT = 131_072
_DIGITS_AFTER_THE_POINT = 16_383
_LONGEST_EXPONENT = 9
# The default `max_stack_depth` allows about 13,000 levels.
_DEEPEST = 10_000

_STRING = r'"(?:[^"\\]++|\\.)*+"'
_STRING_OR_NUMBER = re.compile(
    rf"{_STRING}|-?(?P<whole>\d+)(?:\.(?P<fraction>\d+))?(?:[eE](?P<sign>[+-]?)0*(?P<exponent>\d+))?"
)
# Quick looks, which spare nearly every record the exact one. Each begins with a literal, for speed.
_ESCAPE = re.compile(r"\\u(?:0000|[dD][89a-fA-F])")
_SMALL_E = re.compile(r'e[-+0-9][0-9]{4,}+(?![-\w"])')  # Not within a UUID.
_CAPITAL_E = re.compile(r"E[-+0-9][0-9]{4}")
_SHORT = 5000  # In such a text, only an exponent of five digits passes a limit.


class RecordRow(NamedTuple):
    """The columns of a stream's table."""

    integration_id: UUID
    id: str
    parent: str | None
    time: datetime | None
    data: str | None
    raw: str | None


class CustomerRow(NamedTuple):
    """The columns of `customers`."""

    integration_id: str
    name: str | None
    reference: str | None
    status: str
    paused: bool
    hold: bool
    booked_at: datetime | None
    erase_at: datetime | None
    last_erased_at: datetime | None
    account_id: str | None


def record_row(integration_id: UUID, change: Change) -> RecordRow:
    data = nearest_jsonb(change.text)
    raw = None if data == change.text else change.text
    parent = change.parent and storable_id(change.parent)
    return RecordRow(integration_id, storable_id(change.id), parent, change.time, data, raw)


def customer_row(view: IntegrationView) -> CustomerRow:
    name = view.name and storable_text(view.name)
    reference = view.reference and storable_text(view.reference)
    return CustomerRow(
        view.integration_id,
        name,
        reference,
        view.status,
        view.paused,
        view.hold,
        view.booked_at,
        view.erase_at,
        view.erased_at,
        view.account_id,
    )


def nearest_jsonb(text: str) -> str | None:
    """Return the text itself if `jsonb` takes it, or else the nearest that it takes, or None."""
    is_long = len(text) > _SHORT
    if is_long and depth_of(text) > _DEEPEST:
        return None
    if is_long or _ESCAPE.search(text) or _SMALL_E.search(text) or _CAPITAL_E.search(text):
        return _STRING_OR_NUMBER.sub(_nearest_value, text)
    return text


def _nearest_value(found: re.Match[str]) -> str:
    if found["whole"] is None:
        value = json.loads(found[0])
        storable = storable_text(value)
        return found[0] if storable == value else json.dumps(storable)
    return found[0] if _fits_numeric(found) else "null"


def _fits_numeric(number: re.Match[str]) -> bool:
    if len(number["exponent"] or "") > _LONGEST_EXPONENT:
        return False
    exponent = int(number["sign"] + number["exponent"]) if number["exponent"] else 0
    fraction = number["fraction"] or ""
    after_the_point = len(fraction) - exponent
    digits = (number["whole"] + fraction).lstrip("0")
    before_the_point = len(digits) - after_the_point if digits else 0
    return before_the_point <= _DIGITS_BEFORE_THE_POINT and after_the_point <= _DIGITS_AFTER_THE_POINT
