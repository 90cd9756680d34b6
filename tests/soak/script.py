"""What a soak will do, decided by its settings and seed alone."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import cycle
from random import Random

from rio_partner_cli.simulator import Customer, Simulator
from rio_partner_cli.simulator.streams import EVENTS

# How many messages each customer causes, in turn. They alternate, so an even number ends in a termination.
HISTORY_LENGTHS = (1, 3, 2, 1, 5, 1, 3, 4, 1, 3)
_ONE_HISTORY_IN = 5  # Customers. It takes a request for each vehicle and minute.
_FIRST_MOMENT = datetime(2026, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Settings:
    customers: int = 200
    deliveries: int = 2000
    fault_rate: float = 0.1
    storm_seconds: int = 300
    outage_seconds: int = 60
    kills: int = 6
    limit_seconds: int = 1800
    seed: int = 1

    def __post_init__(self) -> None:
        if self.customers < 1 or self.deliveries < max(HISTORY_LENGTHS) * self.customers:
            raise ValueError(f"Give at least one customer, and {max(HISTORY_LENGTHS)} deliveries for each.")
        if not 0 <= self.fault_rate < 1 or self.kills < 0:
            raise ValueError("Give a fault rate from 0 to below 1, and 0 or more kills.")
        if not 0 <= 2 * self.outage_seconds <= self.storm_seconds < self.limit_seconds:
            raise ValueError("The storm must last at least twice the outage, and end before the limit.")


@dataclass(frozen=True)
class Message:
    customer: Customer
    number: int

    @property
    def books(self) -> bool:
        return self.number % 2 == 0

    @property
    def meaning(self) -> str:
        return "booking" if self.books else "termination"

    @property
    def body(self) -> bytes:
        fields = {
            "integration_id": self.customer.integration_id,
            "type": "booked" if self.books else "terminated",
            "occurred_at": (_FIRST_MOMENT + timedelta(minutes=self.number)).isoformat(),
        }
        return json.dumps(fields).encode()


def invent_histories(rio: Simulator, customers: int, random: Random) -> list[list[Message]]:
    histories = []
    for number, length in zip(range(customers), cycle(HISTORY_LENGTHS)):
        customer = rio.add_customer(
            assets=random.randint(3, 25), drivers=random.randint(3, 15), files=3, file_size=20_000
        )
        customer.booked = False
        customer.history.positions_a_day, customer.history.around_the_clock = 1440, True
        if number % _ONE_HISTORY_IN:
            customer.granted.remove(EVENTS)
        histories.append([Message(customer, turn) for turn in range(length)])
    return histories


def shuffle_with_repeats(histories: Sequence[list[Message]], total: int, random: Random) -> list[Message]:
    messages = [message for history in histories for message in history]
    messages += random.choices(messages, k=total - len(messages))
    random.shuffle(messages)
    return messages
