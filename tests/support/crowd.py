"""Many customers on the in-process stack, with workers that run side by side on its clock.

Jobs run one after another, but each begins at the moment when a worker would have been free for it.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from rio_partner.clock import MINUTE, parse_time
from rio_partner.rio.transport import READ_TIMEOUT
from rio_partner_cli.simulator import Drop

# What a job takes when nothing hangs. The benchmark measures less, for a larger fleet.
JOB_SECONDS = 0.5
INSTANCE_LIFETIME = 20 * MINUTE


def hang(stack, when):
    stack.rio.inject(lambda _: stack.sleep(READ_TIMEOUT), when, times=None)
    stack.rio.inject(Drop(), when, times=None)


@dataclass
class Instance:
    free_at: float
    started_at: float
    handlers: dict = field(default_factory=dict)


class Crowd:
    def __init__(self, stack, size, **fleet):
        self.stack, self._fleet = stack, fleet
        self.customers = [stack.book(**fleet) for _ in range(size)]
        self.newcomers = []
        self.worker_seconds = 0
        self._workers = [
            Instance(stack.now, stack.now) for _ in range(int(stack.parameter("MaxConcurrentSyncs")))
        ]
        self._now = stack.now

    def run(self, minutes, books_at=()):
        """A new customer books at each of those seconds of every minute."""
        for _ in range(minutes):
            start = self.stack.now = self._now
            self.stack.invoke("scheduler", {})
            for second in books_at:
                self._work_until(start + second)
                self._book()
            self._now = start + MINUTE
            self._work_until(self._now)

    def longest_wait_for_a_booking(self):
        activated = {
            detail["integration_id"]: detail["occurred_at"]
            for name, detail in self.stack.events
            if name == "integration.activated"
        }
        return max(parse_time(activated[own]) - booked_at for own, booked_at in self.newcomers)

    def longest_gap(self, stream):
        """Between two readings of any customer's list, or from the last until now."""
        times = defaultdict(list)
        for request in self.stack.rio.requests:
            if request.stream == stream and request.status == 200:
                times[request.integration_id].append(request.at)
        readings = ([*times[each.integration_id], self._now] for each in self.customers)
        return max(later - earlier for each in readings for earlier, later in pairwise(each))

    def _book(self):
        customer = self.stack.rio.add_customer(**self._fleet)
        self.newcomers.append((customer.integration_id, self.stack.now))
        self.stack.webhook({"integration_id": customer.integration_id})
        self.stack.follow_stream()

    def _work_until(self, end):
        stack = self.stack
        while stack.jobs:
            job, worker = min(stack.jobs, key=lambda job: job[0]), min(self._workers, key=lambda w: w.free_at)
            if (start := max(job[0], worker.free_at)) >= end:
                break
            if start - worker.started_at > INSTANCE_LIFETIME:
                worker.started_at, worker.handlers = start, {}
            stack.jobs.remove(job)
            stack.now = start
            with stack.on_instance("sync", worker.handlers):
                stack.work(job[1])
            worker.free_at = stack.now = stack.now + JOB_SECONDS
            self.worker_seconds += stack.now - start
            stack.follow_stream()
        stack.now = end
        stack.wire.calls.clear()
