"""Bookings end in silence, RIO suspends the application, and client ids change, in any order.

Each erasure is judged from RIO's own log of token requests, and from nothing that the stack says.
"""

from base64 import b64decode
from contextlib import closing

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule

from rio_partner.clock import DAY, HOUR, parse_time
from rio_partner.worker.checks import BookingChecks
from rio_partner_cli.simulator import Reply
from tests.stack.test_refusals import INVALID_GRANT
from tests.support.machines import run_machine, where_it_fails
from tests.support.stack import Stack

DAYS = 7
whose = st.integers(0, 1)
days = st.sampled_from([1, 4, 9])


class EndingMachine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = Stack(Streams="tags", EraseAfterDays="0", SyncIntervalMinutes="1440").__enter__()
        *self.customers, self.stayer = [self.stack.book(tags=1) for _ in range(3)]
        self.first_client = self.stack.rio.client_id
        self.held, self.erased = set(), set()
        self.is_suspended = False

    def present(self, number):
        """Yields the customer unless it has been erased."""
        if self.customers[number] not in self.erased:
            yield self.customers[number]

    @rule(number=whose, days=days)
    def booking_ends_in_silence(self, number, days):
        self.customers[number].booked = False
        self.pass_days(days)

    @rule(number=whose, days=days)
    def rio_serves_it_for_one_moment(self, number, days):
        for customer in self.present(number):
            was_booked, customer.booked = customer.booked, True
            self.stack.sleep(2 * HOUR)
            self.stack.token(customer)
            customer.booked = was_booked
        self.pass_days(days)

    @rule(days=days, answer=st.sampled_from([INVALID_GRANT, Reply(503), Reply(401)]))
    def rio_serves_nobody(self, days, answer):
        self.stack.rio.inject(answer, lambda request: request.api == "oauth", times=None)
        self.is_suspended = True
        self.pass_days(days)
        self.is_suspended = False
        self.stack.rio.clear_faults()

    @rule(number=whose, days=days)
    def another_client_id_covers_all_but_one(self, number, days):
        left_out = self.customers[number].integration_id
        self.use_client(f"without-{number}")
        self.stack.rio.inject(
            INVALID_GRANT,
            lambda request: request.api == "oauth" and left_out in request.body.decode(),
            times=None,
        )
        self.pass_days(days)
        self.stack.rio.clear_faults()
        self.use_client(self.first_client)

    @rule(number=whose, what=st.sampled_from(["pause", "hold", "book", "sync"]))
    def somebody_acts(self, number, what):
        for customer in self.present(number):
            if what == "pause":
                self.stack.patch(customer, paused=not self.stack.show(customer)["paused"])
            elif what == "hold":
                self.held ^= {customer}
                self.stack.patch(customer, hold=customer in self.held)
            elif what == "book":
                self.stack.send(customer, "booked")
            else:
                self.stack.api("POST", f"/integrations/{customer.integration_id}/sync")
        self.pass_days(1)

    def use_client(self, client_id):
        self.stack.rio.client_id = client_id
        self.stack.set_credentials(client_id, self.stack.rio.client_secret)

    def pass_days(self, days):
        for _ in range(days):
            promised = {each: self.stack.show(each)["erase_at"] for each in self.customers}
            self.stack.wait(DAY + 1, every=DAY + 1)
            for customer in set(self.customers) - self.erased:
                if self.stack.status(customer) == "erased":
                    self.erased.add(customer)
                    self.judge(customer, promised[customer])

    def judge(self, customer, promised):
        assert not self.is_suspended
        assert customer not in self.held
        assert not customer.booked
        assert parse_time(promised) <= self.stack.now
        asked = [request for request in self.stack.rio.requests if request.api == "oauth"]
        own = [each for each in asked if customer.integration_id in each.body.decode()]
        tokens = [each for each in own if each.status == 200]
        counted_at, counted = tokens[-1].at, 0
        for refusal in (each for each in own if each.status == 400):
            served = {client_of(e) for e in asked if e.status == 200 and abs(e.at - refusal.at) < HOUR}
            if refusal.at >= counted_at + DAY and client_of(refusal) in served & {*map(client_of, tokens)}:
                counted_at, counted = refusal.at, counted + 1
        assert counted >= DAYS

    def teardown(self):
        """Once all is well again, exactly those whose booking has ended go."""
        with closing(self.stack):
            for customer in self.held:
                self.stack.patch(customer, hold=False)
            self.held.clear()
            leavers = {each for each in self.customers if not each.booked}
            for _ in range(DAYS + 5):
                if self.erased != leavers:
                    self.pass_days(1)
            assert self.erased == leavers
            assert len(self.stack.records(self.stayer, "tags")) == 1


def client_of(request):
    return b64decode(request.credentials("basic")).partition(b":")[0]


def run(examples, machine=EndingMachine):
    run_machine(machine, examples, steps=5)


def test_a_customer_is_erased_on_a_week_of_its_own_refusals_and_on_nothing_else():
    run(examples=15)


def test_the_machine_notices_when_every_refusal_counts(monkeypatch):
    monkeypatch.setattr(BookingChecks, "why_not_counted", lambda *_: None)
    assert "judge" in where_it_fails(EndingMachine, run)
