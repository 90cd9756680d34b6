"""The fleet changes, RIO misbehaves and jobs are ended at arbitrary calls. Nothing is lost or invented."""

from contextlib import closing

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from rio_partner.clock import MINUTE, parse_time
from rio_partner.integrations.schedule import Schedule
from rio_partner.records.writer import RecordWriter
from rio_partner.rio.paging import completeness
from rio_partner_cli.simulator import CutOff, Drop, Reply
from tests.stack.test_following import Copy
from tests.support.gateway import connected
from tests.support.machines import run_machine, where_it_fails
from tests.support.stack import Replica, Stack
from tests.support.wire import WRITES, of_records

FILES = "tachograph_files"
STREAMS = ("assets", "drivers", FILES)
FAULTS = [
    Reply(503, b"<html>"),
    Reply(200, b'{"error": "busy"}'),
    Reply(401),
    Reply(403),
    Reply(403, headers={"Retry-After": "1"}),
    Reply(200, b"<html>"),
    Reply(429, headers={"Retry-After": "0.5"}),
    Reply(429, headers={"Retry-After": "45"}),
    Drop(),
    CutOff(),
]
EARLY_ENDS = [
    Reply(200, b'{"items": []}'),
    Reply(200, b'{"items": [], "next": null}'),
    Reply(204),
    Reply(400),
]
PAGINGS = ["links", "pagination", "after", "next_link", "next_cursor", "link_header"]
streams, calls = st.sampled_from(STREAMS), st.integers(0, 8)


class SyncMachine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = Stack(Streams=",".join(STREAMS)).__enter__()
        self.copy = Copy(self.stack.enter_context(connected(self.stack)))
        self.secret = self.stack.rio.client_secret
        self.stack.rio.page_size = 3
        self.customer = self.stack.rio.add_customer(assets=7, drivers=5, files=2, file_size=20)
        self.replicas = {stream: Replica(self.stack, self.customer, stream) for stream in STREAMS}
        self.history = {stream: [] for stream in STREAMS}
        self.ever_held = {stream: set() for stream in STREAMS}
        self.let_go = {stream: set() for stream in STREAMS}  # By RIO, since the feed last deleted them.
        self.remember()

    def remember(self):
        for stream in STREAMS:
            held = self.customer.records(stream)
            self.history[stream] += held.values()
            self.ever_held[stream] |= held.keys()
            self.let_go[stream] |= self.ever_held[stream] - held.keys()

    def follow(self, stream, limit=1000):
        deleted = {change["id"] for change in self.replicas[stream].poll(limit) if change["deleted"]}
        assert deleted <= self.let_go[stream], "The feed deleted a record that RIO held throughout"
        self.let_go[stream] -= deleted & self.customer.records(stream).keys()

    @initialize(paging=st.sampled_from(PAGINGS), synced=st.booleans())
    def book(self, paging, synced):
        self.stack.rio.paging["drivers"] = paging
        self.stack.api("PUT", f"/integrations/{self.customer.integration_id}")
        if synced:
            self.sync()

    @rule(
        stream=streams, action=st.sampled_from(["add", "edit", "remove", "put back"]), pick=st.integers(0, 50)
    )
    def change(self, stream, action, pick):
        ids = sorted(self.customer.records(stream))
        if action == "add" or stream == FILES or not ids:
            self.customer.add(stream)
        elif action == "put back":
            self.customer.put(stream, self.history[stream][pick % len(self.history[stream])])
        else:
            getattr(self.customer, action)(stream, ids[pick % len(ids)])
        self.remember()

    @rule(stream=streams, skip=st.integers(0, 2), pick=st.integers(0, 50))
    def sync_while_the_fleet_changes(self, stream, skip, pick):
        self.stack.rio.inject(
            lambda _: self.change(stream, "remove", pick), lambda r: r.stream == stream, skip
        )
        self.sync()

    @rule(
        fault=st.sampled_from(FAULTS), stream=streams, skip=st.integers(0, 3), times=st.sampled_from([1, 4])
    )
    def sync_with_a_fault_at_rio(self, fault, stream, skip, times):
        self.stack.rio.inject(fault, lambda request: request.stream == stream, skip, times)
        self.sync()

    @rule(end=st.sampled_from(EARLY_ENDS), stream=streams, skip=st.integers(0, 2), full=st.booleans())
    def sync_of_a_list_that_ends_early(self, end, stream, skip, full):
        self.stack.rio.inject(end, lambda request: request.stream == stream and not request.is_download, skip)
        self.sync(full=full)

    @rule(paging=st.sampled_from([*PAGINGS, "page_info"]))
    def sync_with_another_paging_sign(self, paging):
        self.stack.rio.paging["drivers"] = paging
        self.sync()

    @rule(skip=st.integers(0, 25), seconds=st.sampled_from([4, 40]))
    def sync_while_aws_throttles(self, skip, seconds):
        self.customer.drift()
        self.remember()
        self.stack.throttle(seconds, skip=skip)
        self.sync()

    @rule(skip=calls)
    def sync_that_runs_out_of_time(self, skip):
        self.stack.rio.inject(lambda _: self.stack.sleep(100), skip=skip)
        self.sync()

    @rule(stream=streams, skip=st.integers(0, 3), landed=st.booleans())
    def sync_killed_at_a_streams_write(self, stream, skip, landed):
        self.customer.drift()
        self.remember()
        self.stack.wire.kill(
            "TransactWriteItems",
            when=lambda call: f"#{stream}" in repr(call.request),
            skip=skip,
            after_it_lands=landed,
        )
        self.sync()

    @rule(skip=st.integers(0, 25), how=st.sampled_from(["before", "after", "error"]))
    def sync_cut_short_at_any_aws_call(self, skip, how):
        which = {"when": lambda call: call.function in ("sync", "token"), "skip": skip}
        if how == "error":
            self.stack.wire.fail(None, **which)
        else:
            self.stack.wire.kill(after_it_lands=how == "after", **which)
        self.sync()

    @rule(skip=calls)
    def sync_killed_at_a_rio_call(self, skip):
        self.stack.rio.inject(lambda _: setattr(self.stack.wire, "dead", True), skip=skip)
        self.sync()

    @rule(
        end=st.sampled_from(["nothing", "pause", "terminate", "break_credentials"]),
        writes=st.integers(0, 8),
        dies=st.sampled_from([0, 0, 1, 3]),
        is_long=st.booleans(),
    )
    def sync_that_is_ended_at_any_write(self, end, writes, dies, is_long):
        stack = self.stack

        def strike(call, send):
            reply = send(call.request)
            with stack.wire.released():
                self.end(end)
            stack.wire.dead = bool(dies)
            return reply

        def is_a_write(call):
            return call.function == "sync" and call.operation in WRITES

        before, began = self.rest(), stack.now
        stored_before = {stream: self.changes_stored(stream) for stream in STREAMS}
        self.customer.drift()
        self.remember()
        stack.wire.intercept(None, strike, is_a_write, skip=writes)
        stack.wire.kill("TransactWriteItems", when=of_records, skip=writes, times=dies, after_it_lands=True)
        stack.rio.inject(lambda _: stack.sleep(20 * is_long), lambda request: request.stream, times=6)
        stack.ask_for_sync(self.customer)
        for stream, status in self.rest().items():
            if status["state"] != "ok":
                continue
            if status["last_success_at"] == before[stream]["last_success_at"]:
                assert self.changes_stored(stream) == stored_before[stream], "`ok` after a sync was cut short"
            elif parse_time(status["last_success_at"]) >= began and not status["unconfirmed_deletions"]:
                assert stack.records(self.customer, stream) == self.held_or_archived(stream)
        stack.rio.client_secret = self.secret
        stack.patch(self.customer, paused=False)
        stack.api("PUT", f"/integrations/{self.customer.integration_id}")

    def end(self, how):
        if how == "pause":
            self.stack.patch(self.customer, paused=True)
        elif how == "terminate":
            self.stack.api("DELETE", f"/integrations/{self.customer.integration_id}")
        elif how == "break_credentials":
            self.stack.rio.client_secret = "changed"
            self.stack.rio.inject(Reply(401), lambda request: request.stream, times=None)

    def rest(self):
        """Once no job is left, all that is stored has been told. Returns the streams' status."""
        stack = self.stack
        for _ in range(20):
            stack.wait(4 * MINUTE, every=4 * MINUTE)
            view = stack.show(self.customer)
            if "lease" not in repr(stack.items("ControlTable")) and "running" not in repr(view["streams"]):
                break
        self.copy.catch_up()
        for stream, status in view["streams"].items():
            stored = stack.records(self.customer, stream)
            events = (
                each["data"] for each in stack.activity(self.customer) if each["type"] == "stream.changed"
            )
            told = [each for each in events if each["stream"] == stream]
            assert self.copy.of(self.customer, stream) == stored
            assert status["records"] == len(stored)
            assert sum(each["upserted"] + each["deleted"] for each in told) == self.changes_stored(stream)
        stack.wire.mend()
        stack.rio.clear_faults()
        return view["streams"]

    def held_or_archived(self, stream):
        archived = self.stack.records(self.customer, stream) if stream == FILES else {}
        return archived | self.customer.records(stream)

    def changes_stored(self, stream):
        items = self.stack.items("RecordsTable")
        return max(
            (int(i["seq"]["N"]) for i in items if "seq" in i and i["pk"]["S"].endswith(stream)), default=0
        )

    @rule(stream=streams, skip=st.integers(0, 3))
    def sync_while_a_consumer_polls(self, stream, skip):
        def poll_first(call, send):
            self.follow(stream, limit=2)
            return send(call.request)

        self.stack.wire.intercept("TransactWriteItems", poll_first, of_records, skip=skip, times=2)
        self.sync()

    @rule(stream=streams)
    def poll(self, stream):
        """Even after a crash, the feed agrees with the records, and holds nothing that RIO never had."""
        self.follow(stream)
        stored = self.stack.records(self.customer, stream)
        assert self.replicas[stream].records == stored
        assert all(record in self.history[stream] for record in stored.values())

    def sync(self, **request):
        self.stack.sleep(3 * MINUTE)  # Past the lease of a worker that was killed.
        self.stack.ask_for_sync(self.customer, **request)
        self.stack.step()
        self.stack.wire.mend()
        self.stack.rio.clear_faults()
        self.stack.wire.dead = False
        for stream in STREAMS:
            self.poll(stream)

    def teardown(self):
        with closing(self.stack):
            self.stack.api("PUT", f"/integrations/{self.customer.integration_id}")
            self.rest()
            self.stack.rio.paging["drivers"] = (
                "after"  # Which is never refused, unlike a list's earlier ways.
            )
            # A pass may begin with a link that no longer holds, and a list mostly gone has to be confirmed.
            for _ in range(3):
                self.stack.sync(self.customer)
            self.stack.assert_current(self.customer, *STREAMS)
            for stream in STREAMS:
                self.poll(stream)
            for file_id in self.customer.records(FILES):
                assert self.stack.file_bytes(self.customer, file_id) == self.customer.file_bytes(file_id)


@pytest.fixture(autouse=True)
def several_transactions_a_page(monkeypatch):
    monkeypatch.setattr("rio_partner.records.writer.MAX_ACTIONS", 2)


def run(examples, machine=SyncMachine):
    faults = []

    def watched():
        running = machine()
        faults.append(running.stack.faults)
        return running

    run_machine(watched, examples, steps=6)
    # A drawn fault may miss, but not all of a kind.
    assert {type(fault).__name__ for each in faults for fault in each.struck()} == {
        "Injection",
        "Interceptor",
    }


def test_the_records_and_a_replica_of_the_feed_end_equal_to_rios():
    run(examples=20)


def test_the_machine_notices_a_checkpoint_that_is_saved_before_its_records(monkeypatch):
    checkpoint = RecordWriter.checkpoint

    def checkpoint_first(writer, changes, marks, current):
        checkpoint(writer, [], marks, current)
        if changes:
            writer.write(changes)

    monkeypatch.setattr(RecordWriter, "checkpoint", checkpoint_first)
    assert "assert_current" in where_it_fails(narrowed_to("sync_killed_at_a_streams_write"), run)


def test_the_machine_notices_a_deletion_on_the_word_of_one_reading(monkeypatch):
    monkeypatch.setattr(completeness, "_needs_another_listing", lambda listing: False)
    assert "follow" in where_it_fails(narrowed_to("sync_of_a_list_that_ends_early"), run)


def test_whatever_ends_a_job_the_counts_the_events_and_a_copy_follow_the_records():
    run(12, narrowed_to("sync_that_is_ended_at_any_write"))


def test_the_machine_notices_changes_that_are_left_unannounced(monkeypatch):
    monkeypatch.setattr(Schedule, "to_announce", lambda *_: [])
    assert "rest" in where_it_fails(narrowed_to("sync_that_is_ended_at_any_write"), run)


def narrowed_to(name):
    """Among all the rules, any one is drawn too seldom."""
    others = {each for each in vars(SyncMachine) if each.startswith("sync_")} - {name}
    return type("Narrowed", (SyncMachine,), dict.fromkeys(others))
