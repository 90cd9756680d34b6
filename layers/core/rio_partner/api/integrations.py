"""Shows integrations and their events, and takes an operator's orders about them."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rio_partner.api import claims
from rio_partner.api.bodies import Changes
from rio_partner.api.cursors import Cursors
from rio_partner.api.data import DataService, version_of
from rio_partner.api.files import FileReader
from rio_partner.api.pages import MAX_PAGE_BYTES, join_page, printable, weight
from rio_partner.api.refusals import Refusal
from rio_partner.aws import keys
from rio_partner.clock import Clock
from rio_partner.deliveries.booking import booking_json
from rio_partner.integrations import lifecycle
from rio_partner.integrations.attention import attention
from rio_partner.integrations.bookings import Bookings
from rio_partner.integrations.model import DEATHS_TO_FAIL, FileOrder, Integration
from rio_partner.integrations.ordering import BookingEvent
from rio_partner.integrations.profiles import Profile
from rio_partner.integrations.schedule import Schedule
from rio_partner.integrations.store import Integrations
from rio_partner.models.views import Claim, EventView, IntegrationView, Page, ProgressView, SyncRequest
from rio_partner.records.state import Head
from rio_partner.runtime import logger
from rio_partner.text.ids import ID_ADVICE, parse_integration_id

# A page ends early after this long, which it takes only while profiles catch up with their bookings.
_PAGE_SECONDS = 10
# Orders about files wait in the integration's item. This is room for about 2,000 with RIO's ids.
_ORDER_CHARACTERS = 30_000
_ON_HOLD = "This integration is on hold. `rio-partner set ID --no-hold` lifts that."


@dataclass(frozen=True)
class IntegrationService:
    """Answers the routes about integrations and events. An integration is returned as JSON text."""

    integrations: Integrations
    bookings: Bookings
    data: DataService
    schedule: Schedule
    clock: Clock

    def page(self, status: str | None, reference: str | None, cursor: str | None, limit: int) -> str:
        """Return a page of the integrations, with a status or a reference if one is given."""
        scope = f"integrations {status}"
        if reference is not None:
            scope += f" {reference!a}"
        cursors = Cursors(scope)
        found, last = self.integrations.page(status, reference, cursors.open(cursor), limit)
        profiles = self.integrations.profiles.get_many([each.integration_id for each in found])
        items: list[str] = []
        room = MAX_PAGE_BYTES
        stop_at = self.clock.now() + _PAGE_SECONDS
        for integration, profile in zip(found, profiles, strict=True):
            if items and (room < 0 or self.clock.now() > stop_at):
                last = found[len(items) - 1].integration_id
                break
            items.append(self._view(*self._refreshed(integration, profile)))
            room -= weight(items[-1])
        next_cursor = cursors.issue(last) if last else None
        return join_page(items, next_cursor, bool(last))

    def find(self, typed_id: str) -> Integration:
        """Read the integration that a path names, or refuse the request."""
        return _existing(self.integrations.get(_parse_id(typed_id)))

    def detail(self, typed_id: str) -> str:
        """Return one integration, with its booking and how its syncs stand."""
        found = self.find(typed_id)
        profiles = self.integrations.profiles
        integration, profile = self._refreshed(found, profiles.get(found.integration_id))
        booking = profiles.booking(found.integration_id) if profile.booking else None
        booked_with = booking_json(booking.message) if booking else "null"
        return self._view(integration, profile, booking=booked_with, **self._sync_details(integration))

    def events(self, integration: Integration | None, cursor: str | None, limit: int) -> Page[EventView]:
        """Return a page of one customer's events, or with None of everybody's. An erasure hides them."""
        integration_id = integration.integration_id if integration else None
        cursors = Cursors(f"events {integration_id}")
        before = cursors.open(cursor)
        if integration and integration.erasing:
            return Page(items=[], next_cursor=None, has_more=False)
        found, last = self.integrations.activity.page(integration_id, before, limit)
        next_cursor = cursors.issue(last) if last else None
        return Page(items=found, next_cursor=next_cursor, has_more=bool(last))

    def book(self, typed_id: str, changes: Changes) -> str:
        """Book a customer by hand."""

        def book(integration: Integration, profile: Profile, now: float) -> None:
            lifecycle.receive(integration, BookingEvent.order(now, ends=False), now)
            if not integration.is_forgotten:
                changes.apply_to(profile)

        return self._order(typed_id, "book", book)

    def change(self, typed_id: str, changes: Changes) -> str:
        """Change a customer's profile, its hold or its pause."""

        def change(integration: Integration, profile: Profile, now: float) -> None:
            if _existing(integration).is_forgotten:
                raise Refusal(409, "This integration is erased, or being erased. Book it again first.")
            if changes.hold and integration.erasing:
                raise Refusal(409, "Its earlier data is being erased. Set the hold once that has ended.")
            changes.apply_to(profile)
            if integration.hold:  # Before it is lifted, so that a `keep` deployed meanwhile counts.
                self.schedule.record_series(integration, (), now)
            if changes.hold is not None:
                lifecycle.set_hold(integration, changes.hold, now)
            if changes.paused:
                lifecycle.pause(integration, now)
            elif changes.paused is not None:
                lifecycle.resume(integration, self.schedule.streams, now)

        return self._order(typed_id, "change", change)

    def claim(self, claim: Claim) -> str:
        """Give a reference to the customers whom a claim names, and return a page of them."""
        if claim.account_id:
            ids = self.integrations.of_account(claim.account_id)
        else:
            ids = [_parse_id(claim.integration_id or "")]
        granted = self.integrations.update_together(
            ids, lambda candidates: claims.grant(claim, candidates, self.clock.now())
        )
        logger.info("A claim was accepted", integration_ids=[each.integration_id for each, _ in granted])
        return join_page([self._view(*self._refreshed(*each)) for each in granted], None, has_more=False)

    def terminate(self, typed_id: str) -> str:
        """End a booking by hand."""

        def terminate(integration: Integration, _: Profile, now: float) -> None:
            lifecycle.receive(integration, BookingEvent.order(now, ends=True), now)

        return self._order(typed_id, "terminate", terminate)

    def erase(self, typed_id: str) -> str:
        """Order the erasure of a customer that is not on hold."""

        def erase(integration: Integration, _: Profile, now: float) -> None:
            if integration.hold:
                raise Refusal(409, _ON_HOLD)
            lifecycle.order_erasure(integration, now)

        return self._order(typed_id, "erase", erase)

    def sync(self, typed_id: str, request: SyncRequest) -> str:
        """Ask for a sync of one stream, or of all that are enabled."""
        enabled = self.schedule.streams
        if request.stream is not None and request.stream not in enabled:
            raise Refusal(400, f"That stream is not enabled. Choose one of: {', '.join(enabled)}.")

        def request_sync(integration: Integration, _: Profile, now: float) -> None:
            if not _existing(integration).may_have_tokens:
                raise Refusal(409, f"This integration is {integration.status}. Book it again to sync it.")
            if integration.paused:
                raise Refusal(409, "This integration is paused. Resume it, which also starts a sync.")
            streams = [request.stream] if request.stream else enabled
            lifecycle.request_sync(integration, streams, now, full=request.full)

        return self._order(typed_id, "sync", request_sync)

    def order_for_file(self, typed_id: str, files: FileReader, file_id: str, order: FileOrder) -> str:
        """Have a worker delete a file, or acknowledge its loss."""
        file, _ = files.find(file_id)
        if order == "acknowledge" and file.state != "lost":
            raise Refusal(409, f"The state of this file is `{file.state}`. Only a loss can be acknowledged.")

        def note(integration: Integration, _: Profile, now: float) -> None:
            if order == "delete" and integration.hold:
                raise Refusal(409, _ON_HOLD)
            if file.removed or integration.erasing or integration.is_forgotten:
                return
            waiting = (key for status in integration.streams.values() for key in status.file_orders)
            if sum(map(len, waiting)) > _ORDER_CHARACTERS:
                raise Refusal(
                    429, "Too many orders about this customer's files are waiting. Try again shortly."
                )
            lifecycle.order_for_file(integration, files.stream.name, keys.row(file_id), order, now)

        return self._order(typed_id, f"{order} a file", note)

    def _refreshed(self, integration: Integration, profile: Profile) -> tuple[Integration, Profile]:
        """Return both, after reading the stored bookings again if the profile is outdated."""
        if not self.bookings.is_outdated(integration, profile):
            return integration, profile
        return self._update(integration.integration_id, lambda *_: None)

    def _view(self, integration: Integration, profile: Profile, **texts: str) -> str:
        """Return an integration's JSON. `texts` are further members, which are JSON already."""
        feeds = self.data.feeds(integration)
        streams = {name: self._stream_view(integration, name) for name in self.schedule.streams}
        for name, stream in streams.items():
            stream["version"] = feeds[name].version if name in feeds else version_of(integration, name)
        concerns = attention(integration, self.schedule, self.clock.now())
        known = {
            "streams": streams,
            "feeds": feeds,
            "attention": concerns,
            "name": profile.name,
            "reference": profile.reference,
            "metadata": {},  # Added as text below, so that its numbers keep their spelling.
            "erase_at": self.schedule.retention.shown(integration),
        }
        view = IntegrationView.model_validate(vars(integration) | known).model_dump_json(exclude={"metadata"})
        texts = {"metadata": profile.metadata, **texts}
        members = "".join(f',"{name}":{text}' for name, text in texts.items())
        return f"{view[:-1]}{members}}}"

    def _stream_view(self, integration: Integration, name: str) -> dict[str, Any]:
        status = integration.stream(name)
        view = status.model_dump() | {
            "set_aside": status.skipped_records,
            "every_seconds": self.schedule.every.get(name),
        }
        if status.state == "ok" and status.files_problem:
            view |= {"state": "failing", "last_error": status.files_problem}
        # Even if the lease has run out: its worker has died, and what it stored is not counted yet.
        leased = integration.lease and name in integration.lease.streams and status.deaths < DEATHS_TO_FAIL
        is_asked_for = status.asked > status.served and not status.retry_at
        if integration.paused or not integration.may_have_tokens:
            if leased or status.state == "running":
                cause = "The customer was paused" if integration.may_have_tokens else "The booking ended"
                view |= {"state": "failing", "last_error": f"{cause} during a sync."}
        elif leased or is_asked_for:
            view["state"] = "running"
        return view

    def _sync_details(self, integration: Integration) -> dict[str, str]:
        """Return the members that come from the streams' heads. Only a head that may have any is read."""
        enabled = self.schedule.streams
        running = [name for name in enabled if self._stream_view(integration, name)["state"] == "running"]
        troubled = [
            name
            for name, status in integration.streams.items()
            if name in enabled and (status.skipped_parents or status.failures)
        ]
        heads = {name: self.data.head(integration, name) for name in {*running, *troubled}}
        progress = {}
        for name in running:
            if view := _progress(heads[name]):
                progress[name] = view.model_dump()
        parents = {}
        for name in troubled:
            if unread := heads[name].last_sync.unread_parents:
                parents[name] = {printable(key): cause for key, cause in unread.items()}
        statuses = integration.streams.items()
        details = {
            "progress": progress,
            "unread_parents": parents,
            "unread_files": {
                name: self.data.open_files(integration, name).failing()
                for name, each in statuses
                if each.failed_files
            },
            "file_orders": {name: len(each.file_orders) for name, each in statuses if each.file_orders},
        }
        return {name: json.dumps(value) for name, value in details.items()}

    def _order(
        self, typed_id: str, name: str, change: Callable[[Integration, Profile, float], object]
    ) -> str:
        """Carry out an operator's request in one write, log it, and return the integration's JSON."""

        def apply(integration: Integration, profile: Profile) -> None:
            due_at = integration.due_at
            change(integration, profile, self.clock.now())
            # Only where a job follows, since the item is paid for by size until one takes this off.
            job_follows = name != "change" or integration.due_at != due_at
            if job_follows and integration.status != "erased":
                integration.correlation_id = logger.get_correlation_id()

        integration, profile = self._update(_parse_id(typed_id), apply)
        logger.info(
            "An operator's request was accepted",
            order=name,
            integration_id=integration.integration_id,
            status=integration.status,
        )
        if integration.is_forgotten:
            profile = Profile()
        return self._view(integration, profile)

    def _update(
        self, integration_id: str, change: Callable[[Integration, Profile], None]
    ) -> tuple[Integration, Profile]:
        def apply(integration: Integration, profile: Profile) -> Profile:
            change(integration, profile)
            self.bookings.refresh(integration, profile)
            return profile

        updated = self.integrations.update_with_profile(integration_id, apply)
        return updated.integration, updated.result


def _progress(head: Head) -> ProgressView | None:
    current = head.checkpoint
    if current is None:
        return None
    last_count = head.last_sync.records_held if current.since is None else 0  # A window lists only a part.
    return ProgressView(read=current.rows_seen, expected=current.position.total or last_count or None)


def _parse_id(text: str) -> str:
    integration_id = parse_integration_id(text)
    if integration_id is None:
        raise Refusal(400, f"That is not an integration id. {ID_ADVICE}")
    return integration_id


def _existing(integration: Integration) -> Integration:
    if integration.status == "none":
        raise Refusal(404, "No integration has this id. Book it with PUT, or with `rio-partner add`.")
    return integration
