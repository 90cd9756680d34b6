"""Brings the schema up to date once: erasures, then customers, then expiry, and then the streams' changes."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime

import psycopg

from rio_partner.client import Client, Update
from rio_partner.client.following import Unread
from rio_partner.clock import Clock
from rio_partner_cli.failure import Failure
from rio_partner_cli.replicate.connecting import cause_of
from rio_partner_cli.replicate.rows import customer_row
from rio_partner_cli.replicate.schema import CUSTOMERS, Schema
from rio_partner_cli.replicate.tables import Tables, Tally

_EVERYBODY = ""  # In place of a customer, for a problem with a whole table.
_BLOCKED_ERASURE = "Declare your own foreign keys with ON DELETE CASCADE, and do not force row security."


@dataclass
class Report:
    """What a run has changed in each table, and what it could not do."""

    tallies: defaultdict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    problems: list[str] = field(default_factory=list)


class CatchUp:
    """One attempt. It ends with Overtaken if another run writes meanwhile."""

    def __init__(self, client: Client, schema: Schema, streams: list[str] | None, report: Report) -> None:
        self._client = client
        self._schema = schema
        self._streams = streams
        self._report = report
        self._given_up: set[tuple[str, str]] = set()  # Customers and tables.
        # The state is read before the customers, so nothing in it is newer than they are.
        self._tables = Tables(schema)
        self._began_at = datetime.fromtimestamp(Clock().now(), UTC)
        self.views = list(client.integrations())

    def run(self, show_progress: Callable[[str], None]) -> None:
        self._erase()
        with self._reporting(_EVERYBODY, CUSTOMERS, "was not updated"):
            rows = [customer_row(view) for view in self.views if not view.is_erased]
            self._report.tallies[CUSTOMERS] += self._tables.save_customers(rows)
        self._add_tables()
        self._expire()
        for step in self._client.follower.updates(self.views, self._tables.state, self._is_wanted):
            if isinstance(step, Unread):
                self._give_up(step.integration_id, step.stream, "was not read", str(step.error))
            elif self._is_wanted(step.integration_id, step.stream) and self._is_news(step):
                with self._reporting(step.integration_id, step.stream, "was not updated"):
                    self._report.tallies[step.stream] += self._tables.apply(step)
                show_progress(step.stream)
        self._note_current()

    def _erase(self) -> None:
        """Delete the rows of erased customers, and of those whom the stack does not know."""
        known = {view.integration_id for view in self.views}
        steps = self._client.follower.updates(self.views, self._tables.state, lambda *_: False)
        erasures = [step for step in steps if isinstance(step, Update)]
        for key in self._tables.state:
            customer, _, stream = key.partition("/")
            if customer not in known:
                erasures.append(Update(customer, stream, reset=True))
        for erasure in erasures:
            with self._reporting(erasure.integration_id, erasure.stream, "WAS NOT ERASED", _BLOCKED_ERASURE):
                self._report.tallies[erasure.stream] += self._tables.apply(erasure)

        staying = {view.integration_id for view in self.views if not view.is_erased}
        for customer in self._tables.customers.keys() - staying:
            with self._reporting(customer, CUSTOMERS, "WAS NOT ERASED", _BLOCKED_ERASURE):
                self._report.tallies[CUSTOMERS] += self._tables.delete_customer(customer)

    def _add_tables(self) -> None:
        """Give each chosen stream a table, even before it has data."""
        names = {name for view in self.views for name in [*view.streams, *view.feeds]}
        for stream in sorted(names - self._schema.stream_tables):
            if self._streams is None or stream in self._streams:
                with self._reporting(_EVERYBODY, stream, "was not copied"):
                    self._schema.add_stream_table(stream)

    def _expire(self) -> None:
        """Apply `kept_from`. One query for each table finds out whether there is anything to delete."""
        by_stream: dict[str, dict[str, datetime]] = defaultdict(dict)
        for view in self.views:
            for stream, feed in view.feeds.items():
                if feed.kept_from and self._is_wanted(view.integration_id, stream):
                    by_stream[stream][view.integration_id] = feed.kept_from
        for stream, kept_from in by_stream.items():
            customers = []
            with self._reporting(_EVERYBODY, stream, "was not updated"):
                customers = self._tables.with_expired_rows(stream, kept_from)
            for customer in customers:
                with self._reporting(customer, stream, "still has expired rows"):
                    self._report.tallies[stream] += self._tables.expire(stream, customer, kept_from[customer])

    def _note_current(self) -> None:
        feeds: list[dict[str, object]] = []
        for view in self.views:
            for stream in view.feeds:
                if self._is_wanted(view.integration_id, stream):
                    synced_at = view.streams[stream].last_success_at if stream in view.streams else None
                    feeds.append(
                        {"integration_id": view.integration_id, "stream": stream, "synced_at": synced_at}
                    )
        self._tables.note_current(self._began_at, feeds)

    def _is_wanted(self, customer: str, stream: str) -> bool:
        is_chosen = self._streams is None or stream in self._streams
        has_failed = (customer, stream) in self._given_up or (_EVERYBODY, stream) in self._given_up
        return is_chosen and stream in self._schema.stream_tables and not has_failed

    def _is_news(self, update: Update) -> bool:
        """Tell whether an update brings more than `kept_from`, which has been applied."""
        return update.reset or bool(update.changes) or update.position != self._tables.state.get(update.key)

    @contextmanager
    def _reporting(self, customer: str, table: str, outcome: str, remedy: str = "") -> Iterator[None]:
        """Let a failure in the block stop only this customer's part of the table."""
        try:
            yield
        except Failure as failure:
            self._give_up(customer, table, outcome, str(failure))
        except psycopg.Error as error:
            if self._schema.is_disconnected:
                raise
            if isinstance(error, psycopg.errors.LockNotAvailable):
                self._given_up.add((_EVERYBODY, table))  # Or each customer would wait for it in turn.
                remedy = "Another session holds a lock on it."
            self._give_up(customer, table, outcome, f"{cause_of(error)} {remedy}".strip())

    def _give_up(self, customer: str, table: str, outcome: str, cause: str) -> None:
        self._given_up.add((customer, table))
        subject = table if customer == _EVERYBODY else f"{table} of {customer}"
        self._report.problems.append(f"{subject} {outcome}. {cause}")
