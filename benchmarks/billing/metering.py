"""Turns invocations on this machine into what AWS would meter for them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from benchmarks.billing.capacity import Capacity
from benchmarks.billing.prices import Meter, Usage
from benchmarks.invocation import Call, Invocation

MEGABYTES_FOR_ONE_CPU = 1769
FREE_DISK_MEGABYTES = 512
# Lambda's own START, END and REPORT lines, and CloudWatch's overhead on each.
PLATFORM_LOG_BYTES = 350
# A job is sent, received and deleted.
_QUEUE_REQUESTS_PER_JOB = 3


@dataclass(frozen=True)
class Size:
    megabytes: int
    disk_megabytes: int = FREE_DISK_MEGABYTES

    def seconds(self, wall: float, cpu: float) -> float:
        """Waiting takes as long as it did here. Computing is slowed to the function's share of a CPU."""
        slowdown = max(1, MEGABYTES_FOR_ONE_CPU / self.megabytes)
        return math.ceil(1000 * (wall + cpu * (slowdown - 1))) / 1000

    def running_for(self, seconds: float) -> Usage:
        return Usage(
            {
                Meter.GB_SECONDS: seconds * self.megabytes / 1024,
                Meter.DISK_GB_SECONDS: seconds * (self.disk_megabytes - FREE_DISK_MEGABYTES) / 1024,
            }
        )


def invocation_usage(invocation: Invocation, size: Size, capacity: Capacity) -> Usage:
    own = Usage({Meter.INVOCATIONS: 1, Meter.LOG_BYTES: len(invocation.log.encode()) + PLATFORM_LOG_BYTES})
    running = size.running_for(size.seconds(invocation.wall, invocation.cpu))
    return own + running + calls_usage(invocation.calls, capacity)


def calls_usage(calls: Iterable[Call], capacity: Capacity) -> Usage:
    return sum((_call_usage(call, capacity) for call in calls), Usage())


def _call_usage(call: Call, capacity: Capacity) -> Usage:
    match call.service, call.operation:
        case "dynamodb", _:
            reads, writes = capacity.units(call)
            return Usage({Meter.READ_UNITS: reads, Meter.WRITE_UNITS: writes})
        case "secretsmanager", _:
            return Usage({Meter.SECRET_CALLS: 1})
        case "sqs", "SendMessage":
            return Usage({Meter.QUEUE_REQUESTS: _QUEUE_REQUESTS_PER_JOB})
        case "events", "PutEvents":
            return Usage({Meter.EVENTS: len(call.request["Entries"])})
        case "s3", "PutObject" | "ListObjectVersions" | "ListObjectsV2":
            return Usage({Meter.PUTS: 1})
        case "s3", "GetObject":
            return Usage({Meter.GETS: 1})
        case "s3", "DeleteObject" | "DeleteObjects":
            return Usage()
        case "lambda", "Invoke":
            return Usage()  # The function that is called has an invocation of its own.
    raise ValueError(f"Add the price of {call.service} {call.operation} to {__name__}.")
