"""What the API sends and takes. The OpenAPI document and the client are both built from these.

A model's docstring would be published in docs/openapi.json, so one whose fields say it all has none.
"""

from datetime import date, datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StrictBool, field_serializer

from rio_partner.clock import format_time
from rio_partner.text.names import LONGEST_NAME

MAX_METADATA_BYTES = 8192

Status = Literal["pending", "active", "rejected", "revoked", "terminated", "erased"]
StreamState = Literal["never", "running", "ok", "failing", "not_granted"]
DayState = Literal["unavailable", "lost", "complete", "open"]
FileState = Literal["stored", "failing", "lost", "deleted"]
DeliveryStatus = Literal["read", "unread"]
IntegrationId = Annotated[str, Field(json_schema_extra={"format": "uuid"})]
TimeText = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
ItemT = TypeVar("ItemT")


class Page(BaseModel, Generic[ItemT]):
    items: list[ItemT]
    next_cursor: str | None = Field(description="Pass as `cursor`. Always set for `changes`.")
    has_more: bool = Field(description="A page may be short, or even empty, and still have more.")


class StreamView(BaseModel):
    state: StreamState = Field(description="`running` from the request for a sync until its end.")
    last_success_at: datetime | None = Field(description="When the last complete sync began.")
    last_error: str | None
    records: int = Field(description="As of the end of the last job, like the other counts.")
    set_aside: int = Field(description="Skipped records, which lack a usable key or time.")
    unconfirmed_deletions: int = Field(description="Missing records that the next sync must confirm.")
    version: str = Field(description="As in `feeds`.")
    every_seconds: int | None = Field(description="The stream's own `every`, if it has one.")
    failed_parents: int = Field(description="Parents whose list the last sync could not read.")
    skipped_parents: int = Field(description="Parents that lack a value which the requests need.")
    failed_files: int = Field(
        description="Files that are `failing`. The stream is `failing` while there are any."
    )
    lost_files: int = Field(description="Files that are `lost`, and whose loss nobody has acknowledged.")


class FeedView(BaseModel):
    version: str = Field(description="Opaque. It changes with every write or deletion.")
    kept_from: datetime | None = Field(description="In a time series, earlier entries have expired.")

    @field_serializer("kept_from", when_used="json-unless-none")
    def _as_an_entrys_time(self, kept_from: datetime):  # type: ignore[no-untyped-def]
        """Spell it as an entry's time, so both compare as text. A return type would hide the format."""
        return format_time(kept_from.timestamp())


class PositionView(BaseModel):
    cursor: str = Field(description="For `changes`, which then gives what changes from now on.")


class DeclarationView(BaseModel):
    """The keys of streams.toml, with every default filled in."""

    name: str
    enabled: bool = Field(description="The `Streams` parameter names it.")
    api: str
    base_url: str
    path: str
    query: dict[str, str] = {}
    headers: list[str] = Field(default=[], description="Their names only.")
    records: str
    key: str | list[str]
    paging: str | dict[str, str | int]
    every: str | None = None
    drop: list[str] = []
    ignore: list[str] = []
    parent: str | None = None
    empty_on: list[int] = []
    window: dict[str, str] | None = None
    file: dict[str, str] | None = None
    series: dict[str, str | int] | None = None
    position: dict[str, str] | None = None
    scope: str | None = None
    harmless: list[str] = []
    required: bool = False


class Concern(BaseModel):
    code: str = Field(description="docs/runbook.md lists them. Later releases may add more.")
    stream: str | None = Field(default=None, description="Null if it is about the customer as a whole.")
    message: str


class IntegrationView(BaseModel):
    integration_id: IntegrationId
    name: str | None = Field(description="From the booking, unless it was set by hand.")
    reference: str | None = Field(description="The partner's own id for this customer. Null if unclaimed.")
    account_id: str | None = Field(description="RIO's account, if the customer's access token names one.")
    metadata: dict[str, Any] = Field(description="The partner's own.")
    status: Status
    paused: bool = Field(description="No syncs. Tokens, termination and erasure go on.")
    booked_at: datetime | None
    status_since: datetime
    disputed: bool = Field(
        description="A message ended the booking, but RIO still issues tokens. Nothing is erased."
    )
    hold: bool = Field(description="Nothing is erased, expired or cleaned for a new `drop`.")
    erase_at: datetime | None = Field(
        description="The earliest time at which it will be erased, if nothing changes."
    )
    erasing: bool = Field(description="An erasure has begun and not finished.")
    erased_at: datetime | None
    last_error: str | None = Field(description="Why the last attempt got no token.")
    streams: dict[str, StreamView] = Field(description="Those that are enabled.")
    feeds: dict[str, FeedView] = Field(
        description="Every stream whose data is served, enabled or not. Empty once an erasure has begun."
    )
    attention: list[Concern] = Field(
        description="All that an operator should look at. Empty when all is well."
    )

    @property
    def is_erased(self) -> bool:
        """Whether its erasure has begun or ended. From the start of one, no data is served."""
        return self.erasing or self.status == "erased"


class ProgressView(BaseModel):
    read: int = Field(description="Records that the sync has read, as of its last checkpoint.")
    expected: int | None = Field(description="An estimate: RIO's own count, or else that of the last sync.")


class IntegrationDetail(IntegrationView):
    booking: Any = Field(
        description="The body of the latest booking message, as JSON. "
        "A form becomes an object, and other text a string.",
    )
    progress: dict[str, ProgressView] = Field(
        description="For each `running` stream whose sync has saved a checkpoint."
    )
    unread_parents: dict[str, dict[str, str]] = Field(
        description="For each stream, the ids of up to 20 failed or skipped parents, with the cause."
    )
    unread_files: dict[str, dict[str, str]] = Field(
        description="For each stream, the ids of up to 40 failing files, with the cause."
    )
    file_orders: dict[str, int] = Field(
        description="For each stream, how many deletions and acknowledgements of files are still to be done."
    )


class EventView(BaseModel):
    id: str = Field(description="The same on the bus and in the notification.")
    type: str
    timestamp: datetime
    data: dict[str, Any] = Field(description="The event's `detail` on the bus.")


class FileFacts(BaseModel):
    file_name: str | None = Field(description="RIO's name for the file. Not safe to use as a path.")
    size: int
    sha256: str


class FileView(FileFacts):
    url: str = Field(description="Valid for five minutes.")


class ContentView(BaseModel):
    size: int
    sha256: str
    stored_at: datetime | None


class LedgerRow(BaseModel):
    """A file that RIO has listed. Of a deleted one, only `id` and `state` are left."""

    id: str
    state: FileState
    file_name: str | None = Field(None, description="RIO's name for the file. Not safe to use as a path.")
    owner: str | None = Field(None, description="The id of its vehicle or driver, by `file.owner_field`.")
    time: datetime | None = Field(
        None, description="By `window.time_field`, or else when it was first stored."
    )
    size: int | None = Field(None, description="Of the present content, like the next two. Null without one.")
    sha256: str | None = None
    stored_at: datetime | None = None
    earlier: list[ContentView] = Field([], description="The contents that RIO has replaced, oldest first.")
    flags: list[str] = Field([], description="`corrupted` or `invalid`, if RIO marks it so.")
    problem: str | None = Field(None, description="Why it is `failing` or `lost`.")
    acknowledged: bool = Field(False, description="An operator has acknowledged its loss.")


class RecordView(BaseModel):
    id: str
    parent: str | None = Field(default=None, description="The parent's id, in a stream that has a `parent`.")
    data: Any = Field(
        description="RIO's record, unchanged but for `drop`; null if deleted or given by `data_url`."
    )
    data_url: str | None = Field(None, description="A short-lived URL, for a record too large for a page.")
    file: FileFacts | None = Field(None, description="The stored file, if the record describes one.")


class ChangeView(RecordView):
    deleted: bool
    time: datetime | None = Field(default=None, description="When it happened, in a time series.")
    too_large: bool = Field(default=False, description="An entry that no page can hold. Read its batch.")


class EntryView(BaseModel):
    id: str = Field(description="Opaque, and unique within the customer's stream.")
    parent: str | None
    time: datetime
    data: Any = Field(description="RIO's entry, unchanged but for `drop`; null if it is `too_large`.")
    too_large: bool = Field(default=False, description="No page can hold it. Read it from its batch.")


class CoverageView(BaseModel):
    parent: str | None
    day: date = Field(description="In UTC.")
    entries: int
    state: DayState
    skipped: int = Field(description="Entries that came for this day without a usable key or time.")


class ParentCoverageView(BaseModel):
    parent: str | None
    first_day: date = Field(description="In UTC.")
    last_day: date
    days: dict[DayState, int] = Field(description="How many are in each state. One with none is left out.")


class BatchView(BaseModel):
    url: str = Field(description="Gzipped JSON Lines of entries. Valid for five minutes.")
    entries: int = Field(description="Only so many lines count.")
    first: TimeText = Field(description="The earliest time in it.")
    last: TimeText


class DayView(BaseModel):
    parent: str | None
    day: date = Field(description="In UTC.")
    batches: list[BatchView] = Field(description="Empty if the day has begun to expire. Then read `series`.")


class DeliveryView(BaseModel):
    delivery_id: str
    received_at: datetime
    status: DeliveryStatus
    integration_id: IntegrationId | None
    meaning: Literal["booking", "termination", "unknown"] | None
    problem: str | None = Field(description="Why the delivery could not be read.")
    overruled: bool = Field(description="A newer message or request said the opposite.")
    method: str
    content_type: str
    size: int


class DeliveryDetail(DeliveryView):
    path: str = Field(description="What followed the secret in the URL.")
    query: list[tuple[str, str]]
    headers: list[tuple[str, str]] = Field(description="Without anything like a credential.")
    body_base64: str


class SyncRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    stream: str | None = Field(None, description="Default: every enabled stream.")
    full: StrictBool = Field(False, description="List everything again and compare every record.")


class Claim(BaseModel):
    """It has exactly one of `account_id` and `integration_id`."""

    model_config = ConfigDict(extra="forbid")

    reference: str = Field(max_length=LONGEST_NAME)
    account_id: str | None = Field(None, max_length=LONGEST_NAME)
    integration_id: IntegrationId | None = None


class ProfileChanges(BaseModel):
    """A member that is left out stays as it is. Null or empty text clears it."""

    model_config = ConfigDict(extra="forbid")

    name: str | None = Field(None, max_length=LONGEST_NAME, description="Once cleared, the booking's shows.")
    reference: str | None = Field(None, max_length=LONGEST_NAME)
    expected_reference: str | None = Field(
        None, description="If given, even as null, the answer is 409 unless this is the present reference."
    )
    metadata: dict[str, Any] | None = Field(
        None,
        description=f"Replaces the whole object. Up to {MAX_METADATA_BYTES} bytes as compact JSON, "
        "32 levels deep, and 1,000 characters to a number. Numbers keep their spelling.",
    )


class IntegrationChanges(ProfileChanges):
    """A member that is left out stays as it is. Null or empty text clears it."""

    paused: StrictBool | None = Field(None, description="Resuming starts a sync.")
    hold: StrictBool = Field(False, description="Not null, so that no slip can lift a hold.")


class Problem(BaseModel):
    """RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
