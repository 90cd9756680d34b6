"""Everything that is thrown at the stack: webhooks, drifting fleets, an outage and killed workers."""

import sched
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from random import Random

import requests

from rio_partner_cli.sandbox.deployment import Sandbox
from rio_partner_cli.simulator import Customer, Request
from tests.soak.script import Message, Settings, invent_histories, shuffle_with_repeats
from tests.soak.workers import kill_workers

_SENDERS = 10
_WAVE = 40
_DRIFTS_PER_FLEET = 3
_LONGEST_TURN = 200  # After a kill.


class Storm:
    def __init__(self, box: Sandbox, settings: Settings) -> None:
        self._box = box
        self._settings = settings
        self._random = Random(settings.seed)
        self._sync_function = box.resource("SyncFunction")
        self._histories = invent_histories(box.rio, settings.customers, self._random)
        self._newest_sent: dict[str, int] = {}
        self._outage = (0.0, 0.0)

        self.customers = [history[0].customer for history in self._histories]
        # A fleet that ends terminated stands still, so that whatever was stored of it can be judged.
        self.drifting = [history[-1].customer for history in self._histories if history[-1].books]
        self.acknowledged: list[tuple[str, Message]] = []
        self.refusals: list[str] = []
        self.drifts = 0
        self.killed: list[int] = []

    @property
    def requests_in_outage(self) -> int:
        start, end = self._outage
        return sum(start <= request.at < end for request in self._box.rio.requests.copy())

    def blow(self, after_each_step: Callable[[], None]) -> None:
        """The random faults go on afterwards, or a clean pass could hide what a faulty one got wrong."""
        settings, rio = self._settings, self._box.rio
        rio.page_size, rio.fault_rate = 10, settings.fault_rate
        agenda, start = sched.scheduler(), time.monotonic()

        def at(share: float, step: Callable[..., None], *arguments: object) -> None:
            agenda.enterabs(start + share * settings.storm_seconds, 0, step, arguments)
            agenda.enterabs(start + share * settings.storm_seconds, 1, after_each_step)

        messages = shuffle_with_repeats(self._histories, settings.deliveries, self._random)
        for first in range(0, len(messages), _WAVE):
            at(first / len(messages), self._send_wave, messages[first : first + _WAVE])
        for customer in self.drifting * _DRIFTS_PER_FLEET:
            at(self._random.random(), self.drift, customer)
        for number in range(settings.kills):
            at(number / settings.kills, self._lie_in_wait, self._random.randint(0, 10))
        at(0.4, self._begin_outage)
        at(0.4 + settings.outage_seconds / settings.storm_seconds, self._end_outage)
        at(1, after_each_step)
        agenda.run()

    def drift(self, customer: Customer) -> None:
        customer.drift()
        self.drifts += 1

    def _send_wave(self, messages: Sequence[Message]) -> None:
        for message in messages:
            self._let_it_happen(message)
        with ThreadPoolExecutor(_SENDERS) as senders:
            list(senders.map(self._send, messages))

    def _let_it_happen(self, message: Message) -> None:
        """At RIO, a customer is in the state of the newest message that has left so far."""
        customer, rio = message.customer, self._box.rio
        if message.number > self._newest_sent.get(customer.integration_id, -1):
            self._newest_sent[customer.integration_id] = message.number
            (rio.book if message.books else rio.terminate)(customer, push=False)

    def _send(self, message: Message) -> None:
        """Once only, since RIO may not retry."""
        url = f"{self._box.webhook_url}/{self._box.webhook_secret}"
        with requests.Session() as http:
            http.trust_env = False
            try:
                reply = http.post(url, message.body, headers={"Content-Type": "application/json"}, timeout=60)
            except requests.RequestException as error:
                self.refusals.append(type(error).__name__)
                return
        if reply.status_code == 202:
            self.acknowledged.append((reply.json()["delivery_id"], message))
        else:
            self.refusals.append(str(reply.status_code))

    def _lie_in_wait(self, requests_to_let_pass: int) -> None:
        """Strike while RIO holds a request for data, when at least one worker is certain to be mid-run."""

        def strike(_: Request) -> None:
            self.killed.append(kill_workers(self._box.emulator_pid, self._sync_function))

        self._box.rio.inject(strike, when=lambda request: request.stream, skip=requests_to_let_pass)

    def _begin_outage(self) -> None:
        self._box.rio.outage = True
        self._outage = (time.time(), float("inf"))

    def _end_outage(self) -> None:
        """Among few customers, it may be a while until one has its turn."""
        give_up_at = time.monotonic() + _LONGEST_TURN
        while self._settings.outage_seconds and not self.requests_in_outage and time.monotonic() < give_up_at:
            time.sleep(0.5)
        self._outage = (self._outage[0], time.time())
        self._box.rio.outage = False
