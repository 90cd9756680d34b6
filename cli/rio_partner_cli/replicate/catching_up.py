"""Brings the schema up to date once: erasures, then customers, then the streams' changes, and then expiry."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import product

import psycopg

from rio_partner.client import Client, Update
from rio_partner.client.following import Unread, compare, is_history, state_key
from rio_partner.clock import Clock
from rio_partner_cli.failure import Failure
from rio_partner_cli.replicate.connecting import cause_of
from rio_partner_cli.replicate.rows import customer_row
from rio_partner_cli.replicate.schema import CUSTOMERS, Schema
from rio_partner_cli.replicate.tables import Tables, Tally

_EVERYBODY = ""  # In place of a customer, for a problem with a whole table.
# First copies can take hours. They pause after this many updates, so that erasures and news get a turn.
_UPDATES_AT_A_STRETCH = 250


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
        self._staying = {view.integration_id: customer_row(view) for view in self.views if not view.is_erased}

    def run(self, show_progress: Callable[[str], None]) -> bool:
        """Return whether the attempt got to its end. If it has paused, make another."""
        self._erase()
        with self._reporting(_EVERYBODY, CUSTOMERS, "was not updated"):
            rows = [
                row for row in self._staying.values() if (row.integration_id, CUSTOMERS) not in self._given_up
            ]
            self._report.tallies[CUSTOMERS] += self._tables.save_customers(rows)
        self._prepare_tables()

        history_updates = 0
        for update in self._apply_changes():
            show_progress(update.stream)
            if is_history(update):
                history_updates += 1
            if history_updates == _UPDATES_AT_A_STRETCH:
                return False
        self._expire()
        self._note_current()
        return True

    def _erase(self) -> None:
        """Delete the rows of customers who are erased or unknown, or were erased and have booked again."""
        leaving = {key.partition("/")[0] for key in self._tables.state} - self._staying.keys()
        for customer, stored in self._tables.customers.items():
            present = self._staying.get(customer)
            if present is None or present.last_erased_at != stored.last_erased_at:
                leaving.add(customer)
        erasures = compare(self.views, self._tables.state).erasures
        copies = {(each.integration_id, each.stream) for each in erasures}
        for customer, stream in product(leaving, self._schema.stream_tables):
            # Of a customer who is back, a position tells whether the rows are from before the erasure.
            if customer not in self._staying or state_key(customer, stream) not in self._tables.state:
                copies.add((customer, stream))

        for customer, stream in sorted(copies):
            outcome = "WAS NOT ERASED" if customer in leaving else "still has its earlier rows"
            if (_EVERYBODY, stream) not in self._given_up:
                with self._reporting(customer, stream, outcome):
                    self._report.tallies[stream] += self._tables.apply(Update(customer, stream, reset=True))
        for customer in sorted(leaving):
            with self._reporting(customer, CUSTOMERS, "WAS NOT ERASED"):
                self._report.tallies[CUSTOMERS] += self._tables.delete_customer(customer)

    def _apply_changes(self) -> Iterator[Update]:
        """Read and store the updates of the streams that are behind, and yield each that was stored."""
        behind = compare(self.views, self._tables.state).behind
        for step in self._client.follower.updates(behind, self._is_wanted):
            if isinstance(step, Unread):
                self._give_up(step.integration_id, step.stream, "was not read", str(step.error))
            elif self._is_wanted(step.integration_id, step.stream):
                with self._reporting(step.integration_id, step.stream, "was not updated"):
                    self._report.tallies[step.stream] += self._tables.apply(step)
                    yield step

    def _prepare_tables(self) -> None:
        """Give each chosen stream a table, even before it has data."""
        names = {name for view in self.views for name in [*view.streams, *view.feeds]}
        if self._streams is not None:
            names &= set(self._streams)
        for stream in sorted(names):
            with self._reporting(_EVERYBODY, stream, "was not updated"):
                if stream in self._schema.stream_tables:
                    self._tables.start_over_if_emptied(stream)
                else:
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

    @contextmanager
    def _reporting(self, customer: str, table: str, outcome: str) -> Iterator[None]:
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
            self._give_up(customer, table, outcome, cause_of(error))

    def _give_up(self, customer: str, table: str, outcome: str, cause: str) -> None:
        self._given_up.add((customer, table))
        subject = table if customer == _EVERYBODY else f"{table} of {customer}"
        self._report.problems.append(f"{subject} {outcome}. {cause}")
