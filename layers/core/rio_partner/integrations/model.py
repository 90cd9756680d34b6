"""The state of one customer's booking. It is one item, so each change is one write."""

from typing import Literal

from pydantic import BaseModel, Field

from rio_partner.integrations.events import Event
from rio_partner.integrations.ordering import Ordering
from rio_partner.models.views import Status, StreamState
from rio_partner.stored import Stored

StoredStatus = Status | Literal["none"]
FileOrder = Literal["delete", "acknowledge"]
DEATHS_TO_FAIL = 2  # A stream has failed once this many workers in a row have died on it.


class SeriesStatus(Stored):
    """What a time series adds to a stream's status."""

    keep: float  # As last declared. Entries expire even if the declaration has gone.
    expired_to: int = 0  # The midnight before which nothing is left.
    stopped_at: float = 0  # Where `kept_from` stood when `keep` last changed, or a hold began.
    behind_since: int = 0  # Entries from this time on are not all fetched.
    gaps_published: int = 0  # The number of the last gap that has had its `stream.gap`.
    has_entries: bool = False  # Or has had, so that it cannot be a list that is declared wrongly.

    def kept_from(self, now: float, *, hold: bool) -> float:
        """Return the time before which entries have expired for good. Copies drop them, so it only grows."""
        if hold:
            return max(self.stopped_at, self.expired_to)
        return max(self.stopped_at, now - self.keep)

    def next_keep(self, declared: float, *, has_file: bool) -> float:
        """Return the `keep` to go by. Only a file shortens it, since an upgrade may have left one behind."""
        return declared if has_file else max(declared, self.keep)


class StreamStatus(Stored):
    """How one stream of a customer stands. worker/status.py enters each outcome in it."""

    # The API shows these, and `StreamView` describes them.
    state: StreamState = "never"
    last_success_at: float | None = None
    last_error: str | None = None
    records: int = 0
    skipped_records: int = 0
    unconfirmed_deletions: int = 0
    failed_parents: int = 0
    skipped_parents: int = 0
    failed_files: int = 0
    lost_files: int = 0

    expected_since: float = 0  # Staleness is counted from this, if it is later than `last_success_at`.
    failures: int = 0  # How far it has backed off: the failed syncs in a row, or 1 if RIO is not failing.
    failed_at: float = 0  # The last failure since the last complete sync.
    retry_at: float | None = None  # When to try again: RIO's Retry-After, or a short wait of our own.
    pauses: int = 0  # Transient faults at AWS in a row. They count as no `failures`.
    left_out: bool = False  # The breaker was open at its last turn.
    deaths: int = 0  # Workers in a row that died while it was being synced.
    forbidden_since: float = 0  # The first of the 403s in a row, on a stream that had worked.
    unconfirmed_since: float = 0  # Since when every complete sync has left unconfirmed deletions.

    # Requests for a sync are numbered, so that only a sync which began after one can answer it.
    asked: int = 0  # The last request.
    served: int = 0  # The last that a sync has answered, even by failing.
    full_asked: int = 0  # The last request for a full sync, until a complete sync answers it.

    # How many changes, and how many deletions among them, `stream.changed` has announced so far.
    announced: tuple[int, int] = (0, 0)
    unannounced: bool = False  # The records table may hold more than events and the counts above say.
    failure_published: bool = False  # `stream.failed` was published, and no `stream.recovered` since.
    probation: int = 0  # Complete syncs that it has yet to make in a row, to count as steady.
    excused: bool = False  # It was `not_granted`, and has since failed only in outages, so without an event.
    series: SeriesStatus | None = None  # Set before the first write, which is how expiry finds it.

    # What a worker has yet to do about files, by the sort keys of their records.
    file_orders: dict[str, FileOrder] = Field(default_factory=dict)
    files_expired_to: int = 0  # The midnight before which `file.keep` has left nothing.
    losses_published: int = 0  # How many lost files `stream.gap` has told of.

    dropped: str = ""  # The fingerprint of its `drop`.
    unclean_since: float = 0  # Since when what is stored may hold what `drop` names.
    upkeep_failing_since: int = 0  # Since when removing entries, files or dropped fields has failed.

    @property
    def files_problem(self) -> str | None:
        """The stream's error while any file is failing. The rest of it is synced as usual meanwhile."""
        if not self.failed_files:
            return None
        return f"{self.failed_files:,} of the files failed, and will be tried again."

    def cut_short(self) -> None:
        """Mark a sync that ended without an outcome. It may have stored something."""
        self.unannounced = True
        if self.state in ("never", "ok"):
            self.state = "running"


class Lease(BaseModel):
    """A worker's sole right to this customer. It outlasts the worker's invocation."""

    owner: str
    until: float
    streams: list[str] = []  # Those that are being synced, until their outcomes are recorded.
    asked: int = 0  # For a stream that is synced alone, the last request that had been made.
    # A cancelled lease allows no write. It still keeps erasure waiting until the worker has gone.
    cancelled: bool = False


class Integration(Stored):
    """One customer's booking. lifecycle.py has the rules by which its status changes."""

    integration_id: str
    status: StoredStatus = "none"
    status_since: float = 0
    booked_at: float | None = None
    ordering: Ordering = Ordering()
    restored_at: float | None = None  # Cursors from before then are refused.
    paused: bool = False
    booked_while_paused: bool = False
    bookings_unread: bool = False  # Stored deliveries may say more about the customer than its profile does.

    # Asking RIO for a token.
    last_error: str | None = None
    check_at: float = 0  # When to ask next, if no sync does.
    checks: int = 0  # Attempts so far, for the back-off.
    refused_at: float | None = None  # The last refusal, if the next one would follow on from it.
    refused_for: float = 0  # Seconds between refusals in a row. A day of them rejects or revokes.
    clients: str = ""  # Marks of the client ids that have had this customer's token.
    account_id: str | None = None  # From the latest token, and from nothing else: a claim rests on it.
    # The days on which RIO has refused a revoked customer while it served others, and the end of the last.
    refused_days: int = 0
    counted_at: float | None = None

    # Termination and erasure.
    terminated_at: float | None = None  # Stays through a new booking, until RIO issues a token for it.
    disputed: bool = False  # A message has terminated it, but RIO still issues tokens.
    hold: bool = False  # Nothing is erased, expired or cleaned.
    forget_token: bool = False  # A worker has yet to remove the cached token.
    erasing: bool = False
    erase_ordered_at: float | None = None  # When the last erasure began, in whichever way.
    erased_at: float | None = None
    last_reference: str | None = None  # From the erased profile, for the event that ends the erasure.

    # Work.
    streams: dict[str, StreamStatus] = {}
    due_at: float | None = None  # When it next needs a job.
    queued_at: float | None = None  # When the first job that is still waiting was to start.
    lease: Lease | None = None
    correlation_id: str | None = None  # Of the request that made work due.
    outbox: list[Event] = []  # Events that EventBridge has yet to accept.

    @property
    def may_have_tokens(self) -> bool:
        """Whether tokens may be issued for the customer."""
        return self.status in ("pending", "active", "revoked")

    @property
    def is_syncing(self) -> bool:
        """Whether the customer's streams are synced."""
        return self.status == "active" and not self.paused

    @property
    def is_forgotten(self) -> bool:
        """Whether it is erased, or being erased with no new booking. Nothing new about it may be kept."""
        return self.status == "erased" or (self.erasing and not self.may_have_tokens)

    @property
    def awaits_erasure(self) -> bool:
        """Whether it is terminated and its erasure has yet to begin. A rejected booking changes nothing."""
        return self.terminated_at is not None and not self.may_have_tokens and not self.erasing

    @property
    def end_needs_proof(self) -> bool:
        """Whether RIO must confirm the termination, as no operator has ordered it since the last booking."""
        ordered_at, ends = self.ordering.last_order or (0, False)
        is_ordered = ends and ordered_at >= max(self.terminated_at or 0, self.booked_at or 0)
        return self.awaits_erasure and not is_ordered

    @property
    def writer(self) -> str | None:
        """The one worker whose writes the records table accepts."""
        return self.lease.owner if self.lease and not self.lease.cancelled else None

    def publish(self, name: str, now: float, **detail: str | int) -> Event:
        """Add an event to the outbox. Those of one moment are set a little apart, so that ids keep order."""
        occurred_at = max([now, *(event.occurred_at + 1e-5 for event in self.outbox)])
        self.outbox.append(Event(name=name, occurred_at=occurred_at, detail=detail))
        return self.outbox[-1]

    def live_lease(self, now: float) -> Lease | None:
        """Return the lease, even a cancelled one, unless it has run out."""
        return self.lease if self.lease and self.lease.until > now else None

    def stream(self, name: str) -> StreamStatus:
        """Return a stream's status, or a blank one that is not stored if it has none."""
        return self.streams.get(name) or StreamStatus()

    def suspect_unannounced(self) -> None:
        """Mark every stream after a job that was broken off, as its chores may have changed any of them."""
        for status in self.streams.values():
            status.unannounced = True

    def enter_stream(self, name: str, now: float) -> StreamStatus:
        """Add a stream before its first write, which is how erasure finds it, and return its status."""
        return self.streams.setdefault(name, StreamStatus(expected_since=now))
