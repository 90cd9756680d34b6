"""Whatever happens to a stack's data, each of `COPIES` equals what it serves once it has caught up."""

from contextlib import closing
from itertools import count
from unittest import mock

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule

from rio_partner.clock import DAY, HOUR, MINUTE
from tests.support.copies import served
from tests.support.gateway import connected
from tests.support.history import EVENTS, fleet, happen
from tests.support.restoring import back_up, command, empty, start_anew
from tests.support.stack import Stack
from tests.support.wire import WRITES

ALL_STREAMS = f"assets,drivers,tachograph_files,{EVENTS}"
customers = st.integers(0, 1)
# Whether the copies look afterwards. If not, they meet several events at once.
looks = st.booleans()


class CopyMachine(RuleBasedStateMachine):
    COPIES = ()

    def __init__(self):
        super().__init__()
        self.stack = stack = Stack(Streams=ALL_STREAMS, SyncIntervalMinutes="720").__enter__()
        stack.enter_context(connected(stack))
        stack.enter_context(mock.patch("rio_partner.client.following._PORTION_ENTRIES", 4))
        self.numbers = count()
        self.keep, self.dropped = 3, []
        self.deploy()
        self.fleets = [fleet(stack, 2) for _ in range(2)]
        for customer, vehicles in self.fleets:
            for _ in range(3):
                customer.add("drivers")
                customer.add_file()
            self.drive(customer, vehicles, [hours * HOUR for hours in range(1, 72, 5)])
            stack.book(customer)
        self.copies = [copy(stack) for copy in self.COPIES]
        self.look(True)

    def look(self, wanted):
        if wanted:
            for copy in self.copies:
                assert copy.catch_up() == served(self.stack)

    def deploy(self, **parameters):
        drop = f"drop = {self.dropped}\n" if self.dropped else ""
        series = f'every = "12h"\nseries = {{ keep = "{self.keep}d" }}'
        self.stack.declare(f"[drivers]\n{drop}[{EVENTS}]\n{drop}{series}", **parameters)

    def drive(self, customer, vehicles, ages):
        for vehicle in vehicles:
            happen(customer, vehicle, *(self.stack.now - age - 1000.5 for age in ages), email="e", phone="p")

    def order(self, method, who, path="", body=b"", **query):
        """The stack may refuse, as it does to erase a customer who is on hold."""
        own = self.fleets[who][0].integration_id
        assert self.stack.api(method, f"/integrations/{own}{path}", body, **query).status < 500

    def work(self, interruption):
        """Runs the jobs. After one of their writes the worker may die, or a hold may be set."""
        stack = self.stack

        def strike(call, send):
            reply = send(call.request)
            with stack.wire.released():
                if what == "hold":
                    self.order("PATCH", 0, body={"hold": True})
            stack.wire.dead = what == "die"
            return reply

        if interruption:
            what, writes = interruption
            stack.wire.intercept(
                None, strike, lambda call: call.function == "sync" and call.operation in WRITES, skip=writes
            )
        stack.settle()
        stack.wire.mend()

    interruptions = st.none() | st.tuples(st.sampled_from(["die", "hold"]), st.integers(1, 6))

    @rule(who=customers, action=st.sampled_from(["add", "edit", "remove"]), stop=interruptions, look=looks)
    def change_and_sync(self, who, action, stop, look):
        customer, vehicles = self.fleets[who]
        drivers = sorted(customer.records("drivers"))
        if action == "add" or not drivers:
            customer.put("drivers", {"id": f"d{next(self.numbers)}", "email": "e", "phone": "p"})
        else:
            getattr(customer, action)("drivers", drivers[0])
        self.stack.sleep(HOUR)
        self.drive(customer, vehicles, [0])
        self.order("POST", who, "/sync")
        self.work(stop)
        self.look(look)

    @rule(seconds=st.sampled_from([5 * MINUTE, 7 * HOUR, DAY]), look=looks)
    def wait(self, seconds, look):
        self.stack.wait(seconds, every=seconds)
        self.look(look)

    @rule(keeps=st.lists(st.tuples(st.sampled_from([1, 2, 5]), st.booleans(), looks), min_size=2, max_size=3))
    def change_keep(self, keeps):
        for days, is_noted, look in keeps:
            self.keep = days
            self.deploy()
            if is_noted:
                self.stack.wait(6 * HOUR, every=6 * HOUR)
            self.look(look)

    @rule(field=st.sampled_from(["email", "phone"]), stop=interruptions, look=looks)
    def drop(self, field, stop, look):
        self.dropped = [field]
        self.deploy()
        self.stack.sleep(7 * HOUR)
        self.stack.invoke("scheduler", {})
        self.work(stop)
        self.wait(5 * MINUTE, look)  # A worker that died may have left a batch rewritten and not delivered.

    @rule(streams=st.sampled_from([ALL_STREAMS, "assets", "assets,drivers"]), look=looks)
    def switch(self, streams, look):
        self.deploy(Streams=streams)
        self.look(look)

    @rule(who=customers, setting=st.sampled_from(["hold", "paused"]), value=st.booleans(), look=looks)
    def patch(self, who, setting, value, look):
        self.order("PATCH", who, body={setting: value})
        self.look(look)

    @rule(who=customers, stop=interruptions, look=looks)
    def delete_a_file(self, who, stop, look):
        files = sorted(self.stack.records(self.fleets[who][0], "tachograph_files"))
        if files:
            self.order("DELETE", who, f"/files/{files[0]}")
        self.work(stop)
        self.look(look)

    @rule(who=customers, then=st.sampled_from(["nothing", "finish", "book"]), look=looks)
    def erase(self, who, then, look):
        self.order("DELETE", who, erase="true")
        if then != "nothing":
            self.stack.settle()
        if then == "book":
            self.book(who, look=False)
        self.look(look)

    @rule(who=customers, look=looks)
    def book(self, who, look):
        self.stack.sleep(MINUTE)
        self.order("PUT", who)
        self.stack.settle()
        self.look(look)

    @rule(lost=st.sampled_from(["records", "everything"]), look=looks)
    def restore(self, lost, look):
        self.stack.wait(5 * MINUTE, every=5 * MINUTE)
        source = back_up(self.stack, f"backup{next(self.numbers)}")
        if lost == "records":
            empty(self.stack, "RecordsTable")
        else:
            start_anew(self.stack)
        ran = command(self.stack, *source)
        assert ran.code == 0, ran.out + ran.err
        self.look(look)

    def teardown(self):
        with closing(self.stack):
            self.look(True)


def keeping(*copies):
    return type("Keeping", (CopyMachine,), {"COPIES": copies})
