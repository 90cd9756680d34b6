"""Everything that a partner's application can ask of its stack."""

from collections.abc import Callable, Collection, Iterable, Iterator, MutableMapping
from datetime import datetime
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path
from types import EllipsisType
from typing import Any, NamedTuple, TypedDict, Unpack

import boto3

from rio_partner.client.account import Account
from rio_partner.client.api import Api, Body, Query, ViewT, parse, unexpected_reply
from rio_partner.client.auth import CustomerAuth
from rio_partner.client.diagnosis import aws_errors
from rio_partner.client.errors import BadRequest, bad_request, not_found
from rio_partner.client.files import save_verified
from rio_partner.client.following import Follower, Unread, Update, advance, compare
from rio_partner.client.parallel import MAX_PARALLEL
from rio_partner.client.records import Change, ChangeBatch, Record, RecordPage
from rio_partner.client.series import BatchReader, Moment, RecordT, checked_time
from rio_partner.client.stack import Stack
from rio_partner.models.views import (
    CoverageView,
    DayView,
    DeclarationView,
    DeliveryDetail,
    DeliveryStatus,
    DeliveryView,
    EventView,
    FileFacts,
    FileView,
    IntegrationDetail,
    IntegrationView,
    LedgerRow,
    Page,
    ParentCoverageView,
    PositionView,
    Status,
    SyncRequest,
)
from rio_partner.rio.bearer import Bearer, Token
from rio_partner.text.ids import ID_ADVICE, parse_integration_id
from rio_partner.text.json_text import compact, decode_object, member_text, split_items, valid_json
from rio_partner.text.names import LONGEST_NAME
from rio_partner.tokens.client import TokenFunction


class _Page(NamedTuple):
    """One page of any of the API's lists."""

    items: list[tuple[str, Any]]  # Each item's exact text, and the same parsed.
    next_cursor: str | None
    has_more: bool


class Description(TypedDict, total=False):
    """What you may note about a customer. What is left out stays as it is, and None clears."""

    name: str | None
    reference: str | None
    expected_reference: str | None  # If it is given, any other present reference raises Conflict.
    metadata: dict[str, Any] | None


class Settings(Description, total=False):
    """All that `Client.update` can set."""

    hold: bool


class Client:
    """Reads from one stack and operates it. The stack is looked up once, so keep the client."""

    def __init__(
        self,
        stack_name: str,
        session: boto3.Session | None = None,
        endpoint_url: str | None = None,
        *,
        page_size: int = 500,
        retries: int = 5,
        parallel: int = MAX_PARALLEL,
    ) -> None:
        if not 1 <= parallel <= MAX_PARALLEL:
            raise ValueError(f"`parallel` must be from 1 to {MAX_PARALLEL}, to leave room for RIO's webhook.")
        self.parallel = parallel
        self.stack = Stack.find(Account(session, endpoint_url), stack_name)
        self._api = Api(self.stack, retries, parallel)
        self._page_size = page_size
        self.follower = Follower(
            self._changes,
            self._present_cursor,
            self._entries_as_changes,
            partial(self._api.call, "GET", "integrations", query={"limit": 1}),
            parallel,
        )

    def refresh(self) -> None:
        """Read the stack's status, parameters and outputs again, as a deploy may have changed them."""
        self.stack = self._api.stack = Stack.find(self.stack.account, self.stack.name)

    def integrations(
        self, status: Status | None = None, *, reference: str | EllipsisType = ...
    ) -> Iterator[IntegrationView]:
        """List every customer, or those with this status or exactly this reference."""
        if reference is ...:
            return self._views(IntegrationView, ("integrations",), {"status": status})
        if not reference:  # As from a tenant who is linked to nobody, and must not get everybody.
            raise bad_request(f"`reference` is {reference!r}. To list every customer, leave it out.")
        return self._views(IntegrationView, ("integrations",), {"status": status, "reference": reference})

    def integration(self, integration_id: str) -> IntegrationDetail:
        """Return one customer, with its booking and the progress of its syncs."""
        return parse(IntegrationDetail, self._api.call("GET", *_customer_path(integration_id)))

    def claim(
        self, reference: str, *, account_id: str | None = None, integration_id: str | None = None
    ) -> list[IntegrationView]:
        """Give your tenant's reference to the active customers of an account, or to one, and return them.

        Raise NotFound if none fits, and Conflict if one has another reference. Neither changes anything.
        """
        whom = {"account_id": account_id, "integration_id": integration_id}
        body = {"reference": reference} | {name: value for name, value in whom.items() if value is not None}
        return parse(Page[IntegrationView], self._api.call("POST", "claims", body=body)).items

    def claimed_by(self, reference: str | None) -> Iterator[IntegrationView]:
        """List the customers with exactly this reference, in any status. None and "" have nobody."""
        if not isinstance(reference, str | None):
            raise bad_request(f"A reference is text, and this is {type(reference).__name__}. Use str().")
        if not reference or len(reference) > LONGEST_NAME:
            return iter(())
        # By the query, since no path can hold `..`. Text that is not valid Unicode is sent with a `?`.
        return (view for view in self.integrations(reference=reference) if view.reference == reference)

    def book(self, integration_id: str, **description: Unpack[Description]) -> IntegrationView:
        """Book a customer by hand. A terminated or erased one is booked anew."""
        reply = self._api.call("PUT", *_customer_path(integration_id), body=description or None)
        return parse(IntegrationView, reply)

    def update(self, integration_id: str, **settings: Unpack[Settings]) -> IntegrationView:
        """Set any of `name`, `reference` and `metadata`, where None clears, and `hold`."""
        return self._patch(integration_id, settings)

    def pause(self, integration_id: str) -> IntegrationView:
        """Stop the customer's syncs. Tokens, termination and erasure go on."""
        return self._patch(integration_id, {"paused": True})

    def resume(self, integration_id: str) -> IntegrationView:
        """End a pause, and start a sync."""
        return self._patch(integration_id, {"paused": False})

    def events(self, integration_id: str | EllipsisType = ...) -> Iterator[EventView]:
        """List 30 days' events, newest first: those of one customer or, without the argument, of all."""
        owner = () if integration_id is ... else _customer_path(integration_id)
        return self._views(EventView, (*owner, "events"), {})

    def terminate(self, integration_id: str) -> IntegrationView:
        """Stop tokens and syncs. An unknown id is recorded as terminated."""
        return parse(IntegrationView, self._api.call("DELETE", *_customer_path(integration_id)))

    def erase(self, integration_id: str) -> IntegrationView:
        """Terminate and start erasing. The status becomes `erased` once everything is gone."""
        reply = self._api.call("DELETE", *_customer_path(integration_id), query={"erase": "true"})
        return parse(IntegrationView, reply)

    def sync(self, integration_id: str, stream: str | None = None, full: bool = False) -> IntegrationView:
        """Ask for a sync. The streams concerned are `running` until it has ended."""
        request = SyncRequest(stream=stream, full=full).model_dump(mode="json")
        reply = self._api.call("POST", *_customer_path(integration_id), "sync", body=request)
        return parse(IntegrationView, reply)

    def streams(self) -> Iterator[DeclarationView]:
        """List the deployed declarations, enabled or not."""
        return self._views(DeclarationView, ("streams",), {})

    def records(self, integration_id: str, stream: str, *, parent: str | None = None) -> Iterator[Record]:
        """List a stream's current records, or those of one parent."""
        return self._records(_stream_path(integration_id, stream, "records"), {"parent": parent})

    def record_page(
        self,
        integration_id: str,
        stream: str,
        cursor: str | None = None,
        *,
        limit: int | None = None,
        set_aside: bool = False,
        parent: str | None = None,
    ) -> RecordPage:
        """Return one page of `records` or `set_aside`, for a reader that comes back later for more."""
        route = "set-aside" if set_aside else "records"
        path = _stream_path(integration_id, stream, route)
        query: Query = {"cursor": cursor, "limit": limit or self._page_size, "parent": parent}
        return next(self._record_pages(path, query))

    def record(self, integration_id: str, stream: str, record_id: str) -> Record:
        """Return one current record. Raise NotFound for one that is unknown or deleted."""
        path = _stream_path(integration_id, stream, "records")
        try:
            reply = self._api.call("GET", *path, record_id)
        except BadRequest as error:
            if error.problem.status != 414:
                raise
            return self._search(integration_id, stream, record_id)
        try:
            return Record(**self._record_fields(path, reply, decode_object(reply, 0)[0]))
        except (KeyError, TypeError, ValueError):
            raise unexpected_reply() from None

    def set_aside(self, integration_id: str, stream: str) -> Iterator[Record]:
        """List the skipped records, which RIO sent without a usable key of their own."""
        return self._records(_stream_path(integration_id, stream, "set-aside"), {})

    def changes(self, integration_id: str, stream: str, cursor: str | None = None) -> Iterator[ChangeBatch]:
        """Yield what changed after `cursor`, up to now, in at least one batch, which may be empty."""
        for batch, _ in self._changes(integration_id, stream, cursor):
            yield batch

    def series(
        self,
        integration_id: str,
        stream: str,
        *,
        parent: str | list[str] | None = None,
        start: Moment = None,
        end: Moment = None,
    ) -> Iterator[Record]:
        """List a time series from `start` up to, but not including, `end`, by day, parent and time.

        The parents in a list are read one after the other.
        """
        reader = self._batch_reader(_stream_path(integration_id, stream), Record)
        if parent is None or isinstance(parent, str):
            return reader.read(parent, start, end, self.parallel)
        # An id that is None must not stand for every parent.
        parents = dict.fromkeys(map(str, parent))
        return chain.from_iterable(reader.read(each, start, end, self.parallel) for each in parents)

    def coverage(
        self,
        integration_id: str,
        stream: str,
        *,
        parent: str | list[str] | None = None,
        start: Moment = None,
        end: Moment = None,
    ) -> Iterator[CoverageView]:
        """List how many entries each parent and UTC day of a time series has, and whether that is all."""
        path = _stream_path(integration_id, stream, "coverage")
        query: Query = {"parent": parent, "from": checked_time(start), "to": checked_time(end)}
        return self._views(CoverageView, path, query)

    def coverage_by_parent(self, integration_id: str, stream: str) -> Iterator[ParentCoverageView]:
        """Count each parent's days by their state. For a large fleet this is quicker than `coverage`."""
        path = _stream_path(integration_id, stream, "coverage", "parents")
        return self._views(ParentCoverageView, path, {})

    def follow(
        self,
        state: MutableMapping[str, str],
        *,
        streams: Iterable[str] | None = None,
        customers: Iterable[str] | None = None,
    ) -> Iterator[Update]:
        """Bring a copy of all streams and customers, or of those named, up to now. Start with `{}`.

        `state` moves past an update when you ask for the next, so it never runs ahead of your copy.
        An erasure reaches all of `state`, whatever is named.
        """
        if isinstance(streams, str) or isinstance(customers, str):
            raise bad_request("`streams` and `customers` each take a list, even for one.")
        names = None if streams is None else set(streams)
        ids = None if customers is None else set(map(_checked, customers))

        def is_wanted(integration_id: str, stream: str) -> bool:
            return (ids is None or integration_id in ids) and (names is None or stream in names)

        views = list(self.integrations())
        plan = compare(views, state)
        expiries = [each for each in plan.expiries if is_wanted(each.integration_id, each.stream)]
        failures = []
        for step in chain(plan.erasures, expiries, self.follower.updates(plan.behind, is_wanted)):
            if isinstance(step, Unread):
                failures.append(step.error)
                continue
            # An erasure reaches only the streams that the state names, so a copy must never hold another.
            state.setdefault(step.key, "")
            yield step
            advance(state, step)
        if failures:
            raise failures[0]
        self.check_streams(names or (), views)

    def check_streams(self, names: Collection[str], views: list[IntegrationView]) -> None:
        """Raise NotFound for a stream that none of these customers has, and that is not declared either."""
        known = {name for view in views for name in view.feeds}
        if known.issuperset(names):
            return
        known.update(each.name for each in self.streams())
        for name in names:
            if name not in known:
                detail = f"There is no stream {name!r}. Choose one of: {', '.join(sorted(known))}."
                raise not_found(detail)

    def files(
        self,
        integration_id: str,
        stream: str | None = None,
        *,
        owner: str | EllipsisType = ...,
        start: Moment = None,
        end: Moment = None,
        missing: bool = False,
    ) -> Iterator[LedgerRow]:
        """List every file that RIO has listed, in no promised order. `stream` defaults to `tachograph_files`.

        `owner` is a vehicle's or a driver's id. `missing` leaves only the files that are failing or lost.
        """
        query = {"stream": stream, "from": checked_time(start), "to": checked_time(end), "limit": 1000}
        if owner is not ...:
            if not owner:  # As for a driver who has no id at RIO, and must not get everybody's files.
                raise bad_request(f"`owner` is {owner!r}. To list everybody's files, leave it out.")
            query["owner"] = owner
        if missing:
            query["missing"] = "true"
        return self._views(LedgerRow, (*_customer_path(integration_id), "files"), query)

    def ledger_row(self, integration_id: str, file_id: str | int, stream: str | None = None) -> LedgerRow:
        """Return one file as `files` lists it, whatever its state."""
        path = (*_file_path(integration_id, file_id), "ledger")
        return parse(LedgerRow, self._api.call("GET", *path, query={"stream": stream}))

    def file(
        self, integration_id: str, file_id: str | int, stream: str | None = None, *, sha256: str | None = None
    ) -> FileView:
        """Return a file's name, size, hash and short-lived link. `sha256` chooses an earlier content."""
        query = {"stream": stream, "sha256": sha256}
        return parse(FileView, self._api.call("GET", *_file_path(integration_id, file_id), query=query))

    def delete_file(
        self, integration_id: str, file_id: str | int, stream: str | None = None
    ) -> IntegrationView:
        """Have a file deleted for good, with its record and all its contents. No sync brings it back."""
        reply = self._api.call("DELETE", *_file_path(integration_id, file_id), query={"stream": stream})
        return parse(IntegrationView, reply)

    def acknowledge_loss(
        self, integration_id: str, file_id: str | int, stream: str | None = None
    ) -> IntegrationView:
        """Note that a lost file needs no more attention. It stays in the ledger."""
        path = (*_file_path(integration_id, file_id), "acknowledge")
        return parse(IntegrationView, self._api.call("POST", *path, query={"stream": stream}))

    def download(
        self, integration_id: str, file_id: str | int, path: str | PathLike[str], stream: str | None = None
    ) -> FileView:
        """Write a file to `path`, which is left as it was unless size and SHA-256 match."""
        file = self.file(integration_id, file_id, stream)
        self.save(file, path)
        return file

    def save(self, file: FileView, path: str | PathLike[str]) -> None:
        """Write a file as `download` does, for a caller that has looked at the file's details first."""
        save_verified(self._api.download(file.url), file, Path(path))

    def token(self, integration_id: str, rejected_token: str | None = None) -> Token:
        """Return a customer's RIO token. If there is none to be had, a `TokenError` says why."""
        function = TokenFunction(self.stack.account.functions, self.stack.outputs["TokenFunctionName"])
        with aws_errors():
            return function.fetch(_checked(integration_id), rejected_token)

    def bearer(self, integration_id: str) -> Bearer:
        """Return a customer's token, kept fresh, for HTTP libraries other than `requests`."""
        checked = _checked(integration_id)
        return Bearer(lambda rejected: self.token(checked, rejected))

    def auth(self, integration_id: str) -> CustomerAuth:
        """Return what `requests` takes as `auth=`, to call any RIO API as this customer."""
        return CustomerAuth(self.bearer(integration_id))

    def deliveries(self, status: DeliveryStatus | None = None) -> Iterator[DeliveryView]:
        """List the stored webhook deliveries, newest first."""
        return self._views(DeliveryView, ("deliveries",), {"status": status})

    def delivery(self, delivery_id: str) -> DeliveryDetail:
        """Return one stored delivery in full."""
        return parse(DeliveryDetail, self._api.call("GET", "deliveries", delivery_id))

    def replay(self, delivery_id: str) -> DeliveryView:
        """Read a stored delivery again, with the stack's present settings."""
        return parse(DeliveryView, self._api.call("POST", "deliveries", delivery_id, "replay"))

    def discard(self, delivery_id: str) -> DeliveryView:
        """Remove an unread delivery for good."""
        return parse(DeliveryView, self._api.call("DELETE", "deliveries", delivery_id))

    def _batch_reader(
        self, stream_path: tuple[str, ...], make: Callable[..., RecordT]
    ) -> BatchReader[RecordT]:
        return BatchReader(
            partial(self._views, DayView, (*stream_path, "batches")),
            partial(self._records, (*stream_path, "series")),
            self._api.download,
            make,
        )

    def _entries_as_changes(self, integration_id: str, stream: str, first_day: str) -> Iterator[Change]:
        reader = self._batch_reader(_stream_path(integration_id, stream), partial(Change, deleted=False))
        return reader.read_from(first_day, self.parallel)

    def _search(self, integration_id: str, stream: str, record_id: str) -> Record:
        """Look for a record among all of them, since its id is too long for a URL."""
        for record in self.records(integration_id, stream):
            if record.id == record_id:
                return record
        detail = f"No current record of {stream} has this id. Its `records` list them."
        raise not_found(detail)

    def _patch(self, integration_id: str, changes: Body) -> IntegrationView:
        return parse(IntegrationView, self._api.call("PATCH", *_customer_path(integration_id), body=changes))

    def _views(self, view: type[ViewT], path: tuple[str, ...], query: Query) -> Iterator[ViewT]:
        for page in self._pages(path, query):
            yield from (parse(view, text) for text, _ in page.items)

    def _records(self, path: tuple[str, ...], query: Query) -> Iterator[Record]:
        for page in self._record_pages(path, query):
            yield from page.records

    def _record_pages(self, path: tuple[str, ...], query: Query) -> Iterator[RecordPage]:
        for page in self._pages(path, query):
            # A list, so that links are followed before they expire, however slowly the caller reads.
            records = [Record(**self._record_fields(path, text, item)) for text, item in page.items]
            next_cursor = page.next_cursor if page.has_more else None
            yield RecordPage(records, next_cursor)

    def _changes(
        self, integration_id: str, stream: str, cursor: str | None
    ) -> Iterator[tuple[ChangeBatch, bool]]:
        """Yield each batch of changes, with whether more follow."""
        path = _stream_path(integration_id, stream, "changes")
        for page in self._pages(path, {"cursor": cursor}):
            if page.next_cursor is None:
                raise unexpected_reply()
            changes = [
                Change(deleted=item["deleted"], **self._record_fields(path, text, item))
                for text, item in page.items
            ]
            yield ChangeBatch(changes, page.next_cursor), page.has_more

    def _present_cursor(self, integration_id: str, stream: str) -> str:
        reply = self._api.call("GET", *_stream_path(integration_id, stream, "position"))
        return parse(PositionView, reply).cursor

    def _record_fields(self, path: tuple[str, ...], text: str, item: dict[str, Any]) -> dict[str, Any]:
        """Return the fields of a `Record`, and fetch its data if that was too large for the page."""
        record_id, parent, time = item["id"], item.get("parent"), item.get("time")
        if link := item.get("data_url"):
            data = valid_json(b"".join(self._api.download(link)).decode())
        elif item.get("too_large") and time:
            data = self._batch_reader(path[:-1], Record).find(parent, time, record_id)
        else:
            data = member_text(text, "data")
        file = parse(FileFacts, compact(item["file"])) if item.get("file") else None
        if time:
            time = datetime.fromisoformat(time)
        return {"id": record_id, "text": data, "file": file, "parent": parent, "time": time}

    def _pages(self, path: tuple[str, ...], query: Query) -> Iterator[_Page]:
        if any(_is_an_empty_collection(value) for value in query.values()):
            yield _Page([], None, has_more=False)  # A URL cannot hold an empty filter, and would mean all.
            return
        query = {"limit": self._page_size, **query}
        while True:
            reply = self._api.call("GET", *path, query=query)
            try:
                envelope, items = split_items(reply, lambda text, item: (text, item), decode_object)
                cursor, has_more = envelope["next_cursor"], envelope["has_more"]
            except (KeyError, ValueError):
                raise unexpected_reply() from None
            if has_more and cursor in {None, query.get("cursor")}:
                raise unexpected_reply()
            yield _Page(items, cursor, has_more)
            if not has_more:
                return
            query = {**query, "cursor": cursor}


def _is_an_empty_collection(value: object) -> bool:
    return isinstance(value, Collection) and not isinstance(value, str) and not value


def _checked(integration_id: str) -> str:
    checked = parse_integration_id(integration_id)
    if checked is None:
        raise bad_request(f"{integration_id!r} is not an integration id. {ID_ADVICE}")
    return checked


def _customer_path(integration_id: str) -> tuple[str, str]:
    return "integrations", _checked(integration_id)


def _file_path(integration_id: str, file_id: str | int) -> tuple[str, ...]:
    return (*_customer_path(integration_id), "files", str(file_id))


def _stream_path(integration_id: str, stream: str, *route: str) -> tuple[str, ...]:
    return (*_customer_path(integration_id), "streams", stream, *route)
