"""Entries show late, RIO misbehaves and jobs are killed. Each entry comes once, or its day says `lost`."""

from contextlib import closing
from unittest import mock

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from rio_partner.clock import DAY, HOUR, MINUTE, format_time
from rio_partner.series import batches
from rio_partner.series.writer import SeriesWriter
from rio_partner_cli.simulator.history import Manners
from tests.long.test_stateful import FAULTS, run
from tests.support.history import EVENTS, STREAMS, fleet, happen, held, in_the_bucket, read
from tests.support.machines import where_it_fails
from tests.support.stack import Stack
from tests.support.wire import WRITES

DECLARED = f'[assets]\nevery = "30d"\n[{EVENTS}]\nseries = {{ available = "2d", late = "20h" }}'
manners = st.builds(
    Manners,
    kept_for=st.just(2 * DAY),
    includes_start=st.booleans(),
    includes_end=st.booleans(),
    whole_seconds=st.booleans(),
    order=st.sampled_from(["oldest", "newest", "none"]),
    cap=st.sampled_from([None, 11]),
    refuses_early=st.sampled_from([None, 400]),
    too_near=st.sampled_from([None, 90]),
)


class SeriesMachine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = Stack(Streams=STREAMS).__enter__()
        self.stack.enter_context(mock.patch.object(batches, "FULL_BYTES", 1500))
        self.stack.declare(DECLARED)
        self.customer, self.vehicles = fleet(self.stack, 2)
        self.happened, self.late, self.feed, self.cursor = {}, set(), [], None

    @initialize(manners=manners)
    def book(self, manners):
        self.stack.rio.history = manners
        self.drive(DAY + HOUR, 14)
        self.stack.api("PUT", f"/integrations/{self.customer.integration_id}")

    def drive(self, seconds, entries, late=0):
        """Since so many seconds ago."""
        for vehicle in self.vehicles:
            times = [self.stack.now - seconds * (1 - n / entries) for n in range(entries)]
            keys = happen(self.customer, vehicle, *times, shown_at=self.stack.now + late)
            self.happened |= {(vehicle, key): at for key, at in zip(keys, times, strict=True)}
            self.late |= {(vehicle, key) for key in keys if late}

    @rule(entries=st.sampled_from([1, 13]), late=st.sampled_from([0, 0, 10 * MINUTE, 5 * HOUR]))
    def sync(self, entries, late):
        self.stack.sleep(HOUR)
        self.drive(HOUR - MINUTE, entries, late)
        self.stack.sync(self.customer)
        self.stack.wire.mend()
        self.stack.rio.clear_faults()

    @rule(fault=st.sampled_from(FAULTS), skip=st.integers(0, 5), times=st.sampled_from([1, 4]))
    def sync_with_a_fault_at_rio(self, fault, skip, times):
        self.stack.rio.inject(fault, lambda request: request.stream == EVENTS, skip, times)
        self.sync(3, 0)

    @rule(skip=st.integers(0, 8), how=st.sampled_from(["before", "after", "error"]))
    def sync_cut_short_at_any_write(self, skip, how):
        writes = {*WRITES, "DeleteObject"}
        which = {"when": lambda call: call.function == "sync" and call.operation in writes, "skip": skip}
        if how == "error":
            self.stack.wire.fail(None, **which)
        else:
            self.stack.wire.kill(after_it_lands=how == "after", **which)
        self.sync(3, 0)

    @rule(skip=st.integers(0, 3))
    def sync_that_runs_out_of_time(self, skip):
        self.stack.rio.inject(lambda _: self.stack.sleep(100), lambda request: request.stream == EVENTS, skip)
        self.sync(3, 0)

    @rule(days=st.sampled_from([1, 3]))
    def sync_after_a_standstill(self, days):
        self.stack.sleep(days * DAY)
        self.drive(days * DAY - MINUTE, 7)
        self.sync(1, 0)

    @invariant()
    def nothing_is_doubled_and_the_feed_agrees(self):
        if (
            self.happened
            and self.stack.api("GET", f"/integrations/{self.customer.integration_id}").status == 200
        ):
            changes, self.cursor = self.stack.read(self.customer, EVENTS, "changes", self.cursor, 20)
            self.feed += changes
            assert held(self.feed) == held(read(self.stack, self.customer))
            for lines in (held(self.feed), held(in_the_bucket(self.stack))):
                assert lines == sorted(set(lines) & self.happened.keys())

    def teardown(self):
        with closing(self.stack):
            began = self.stack.now
            self.stack.wait(26 * HOUR, every=13 * HOUR)
            self.nothing_is_doubled_and_the_feed_agrees()
            self.all_that_is_missing_is_shown(began)

    def all_that_is_missing_is_shown(self, began):
        states = {(d["parent"], d["day"]): d["state"] for d in read(self.stack, self.customer, "coverage")}
        assert self.stack.show(self.customer, EVENTS)["state"] == "ok"
        for entry in self.happened.keys() - set(held(self.feed)):
            at = self.happened[entry]
            allowed = {"lost", "unavailable", *["open"] * (entry in self.late)}
            assert at < began - 22 * HOUR
            assert states.get((entry[0], format_time(at)[:10])) in allowed or at < self.first_reach

    @property
    def first_reach(self):
        first = min(request.at for request in self.stack.rio.requests if request.stream == EVENTS)
        return first - 2 * DAY + 2 * MINUTE


def test_every_entry_comes_once_or_its_day_says_that_it_is_lost():
    run(8, SeriesMachine)


def test_the_machine_notices_progress_that_is_saved_before_its_entries(monkeypatch):
    commit = SeriesWriter.commit

    def progress_first(writer, added, parents=None, draft=None):
        commit(writer, [], parents, draft)
        commit(writer, added[1:])

    monkeypatch.setattr(SeriesWriter, "commit", progress_first)
    assert "all_that_is_missing_is_shown" in where_it_fails(SeriesMachine, run)
