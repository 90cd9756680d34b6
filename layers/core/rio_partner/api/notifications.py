"""Describes the notifications for the OpenAPI document. A test holds the real events to this."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from rio_partner.models.views import IntegrationId


class EventData(BaseModel):
    id: str = Field(description="The same on every repeat.")
    integration_id: IntegrationId
    reference: str | None
    occurred_at: datetime


class EndingData(EventData):
    erase_at: datetime | None = Field(description="The earliest time of the customer's erasure.")


class StreamData(EventData):
    stream: str


class ChangedData(StreamData):
    upserted: int
    deleted: int
    records: int


class FailedData(StreamData):
    cause: str


class GapData(StreamData):
    start: datetime = Field(alias="from")
    to: datetime
    files: int | None = Field(None, description="How many are lost, in a stream with files.")


class DoctorData(BaseModel):
    id: str
    integration_id: IntegrationId | None = Field(description="Always null.")
    reference: str | None
    occurred_at: datetime


EVENTS: dict[str, tuple[type[BaseModel], str]] = {
    "integration.activated": (EventData, "RIO gave access"),
    "integration.claimed": (EventData, "A claim gave the customer its reference"),
    "integration.rejected": (EventData, "RIO refused the id for a day"),
    "integration.revoked": (EndingData, "RIO refused an active customer for a day"),
    "integration.terminated": (EndingData, "The booking ended"),
    "integration.disputed": (EventData, "A message ended the booking, but RIO still issues tokens"),
    "integration.paused": (EventData, "Syncs were stopped"),
    "integration.resumed": (EventData, "Syncs go on"),
    "integration.erased": (EventData, "The customer's data is gone"),
    "stream.changed": (ChangedData, "`changes` has something new"),
    "stream.failed": (FailedData, "A stream began to fail"),
    "stream.recovered": (StreamData, "A stream can be synced again"),
    "stream.gap": (GapData, "Entries or files are lost for good"),
    "notification.test": (DoctorData, "`rio-partner doctor` tests your receiver"),
}
_HEADERS = ("webhook-id", "webhook-timestamp", "webhook-signature")


def webhook(event_type: str) -> dict[str, Any]:
    """Return the operation that a receiver of this event serves, but for its id."""
    model, summary = EVENTS[event_type]
    members = {
        "type": {"type": "string", "const": event_type},
        "timestamp": {"type": "string", "format": "date-time"},
        "data": {"$ref": f"#/components/schemas/{model.__name__}"},
    }
    body = {"type": "object", "required": list(members), "properties": members}
    return {
        "summary": summary,
        "security": [],
        "parameters": [{"$ref": f"#/components/parameters/{name}"} for name in _HEADERS],
        "requestBody": {"required": True, "content": {"application/json": {"schema": body}}},
        "responses": {"2XX": {"description": "Accepted. Any other answer is retried."}},
    }


def headers() -> dict[str, Any]:
    """Return the parameters to which each `webhook` refers."""
    header = {"in": "header", "required": True, "description": "As in Standard Webhooks."}
    return {name: {"name": name, **header, "schema": {"type": "string"}} for name in _HEADERS}
