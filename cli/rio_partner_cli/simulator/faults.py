"""Decides which requests go wrong, and how."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from rio_partner_cli.simulator.exchange import CutOff, Drop, Reply, Request, Stall, json_reply

Failure = Reply | Drop | CutOff
Fault = Failure | Stall | Callable[[Request], object]


def error_page(status: int) -> Reply:
    body = f"<html><head><title>{status}</title></head><body>Please try again later.</body></html>"
    return Reply(status, body.encode(), {"Content-Type": "text/html"})


@dataclass
class Injection:
    fault: Fault
    when: Callable[[Request], object]
    skip: int
    times: int | None
    struck: int = 0

    def strikes(self, request: Request) -> bool:
        if self.times == 0 or not self.when(request):
            return False
        if self.skip:
            self.skip -= 1
            return False
        if self.times is not None:
            self.times -= 1
        self.struck += 1
        return True


class FaultPlan:
    def __init__(self, random: Random, revoke_token: Callable[[Request], None]) -> None:
        self._random = random
        self._revoke_token = revoke_token
        self._injections: list[Injection] = []
        self._lock = threading.RLock()

    def add(self, injection: Injection) -> None:
        with self._lock:
            self._injections.append(injection)

    def clear(self) -> None:
        with self._lock:
            self._injections.clear()

    def faults_for(self, request: Request, rate: float) -> list[Fault]:
        """List what strikes this request, in order. Injections behind a failure wait for a later request."""
        faults: list[Fault] = []
        with self._lock:
            for injection in self._injections:
                if injection.strikes(request):
                    faults.append(injection.fault)
                    if isinstance(injection.fault, Failure):
                        return faults
            if rate and self._random.random() < rate:
                faults.append(self._draw(request))
        return faults

    def _draw(self, request: Request) -> Fault:
        wait = self._random.choice(("0", "0.1", "1"))
        mix: list[Fault] = [
            Reply(429, b'{"message":"Too Many Requests"}', {"Retry-After": wait}),
            error_page(self._random.choice((500, 502, 503))),
            Drop(),
            CutOff(),
            json_reply({"error": "temporarily_unavailable"}),
        ]
        if request.stream:
            mix.append(self._revoke_token)
        return self._random.choice(mix)
