"""What AWS charges for: list prices in us-east-1, in dollars, without any free tier."""

from collections import defaultdict
from collections.abc import Mapping
from enum import Enum

GB = 2**30


class Meter(Enum):
    """Each has a line on the bill, the price of one unit, and the unit. Stored things go by the month."""

    WRITE_UNITS = "DynamoDB writes", 0.625 / 1e6, "unit"
    READ_UNITS = "DynamoDB reads", 0.125 / 1e6, "unit"
    TABLE_BYTES = "Storage and backups", 0.25 / GB, "byte in a table"
    BACKUP_BYTES = "Storage and backups", 0.20 / GB, "byte under point-in-time recovery"
    BUCKET_BYTES = "Storage and backups", 0.023 / GB, "byte in S3"
    INVOCATIONS = "Lambda", 0.20 / 1e6, "invocation"
    GB_SECONDS = "Lambda", 0.0000166667, "GB-second of memory"
    DISK_GB_SECONDS = "Lambda", 0.0000000309, "GB-second of disk beyond 512 MB"
    QUEUE_REQUESTS = "SQS, EventBridge, S3 requests", 0.40 / 1e6, "SQS request"
    EVENTS = "SQS, EventBridge, S3 requests", 1 / 1e6, "event"
    TICKS = "SQS, EventBridge, S3 requests", 1 / 1e6, "run of a schedule"
    PUTS = "SQS, EventBridge, S3 requests", 0.005 / 1e3, "S3 PUT or LIST"
    GETS = "SQS, EventBridge, S3 requests", 0.0004 / 1e3, "S3 GET"
    LOG_BYTES = "Logs", (0.50 + 0.03) / GB, "byte taken in and kept for a month"
    ALARMS = "Alarms, metrics, dashboard", 0.10, "alarm"
    METRICS = "Alarms, metrics, dashboard", 0.30, "metric"
    DASHBOARDS = "Alarms, metrics, dashboard", 3.0, "dashboard"
    SECRETS = "Secrets", 0.40, "secret"
    SECRET_CALLS = "Secrets Manager calls", 0.05 / 1e4, "call"

    def __init__(self, line: str, price: float, unit: str) -> None:
        self.line = line
        self.price = price


class Usage:
    """A quantity for each meter. Usages add up and scale."""

    def __init__(self, quantities: Mapping[Meter, float] | None = None) -> None:
        self._quantities = dict(quantities or {})

    def __getitem__(self, meter: Meter) -> float:
        return self._quantities.get(meter, 0)

    def __add__(self, other: "Usage") -> "Usage":
        return Usage({meter: self[meter] + other[meter] for meter in Meter})

    def __sub__(self, other: "Usage") -> "Usage":
        return self + other * -1

    def __mul__(self, factor: float) -> "Usage":
        return Usage({meter: self[meter] * factor for meter in Meter})

    @property
    def lines(self) -> dict[str, float]:
        dollars: defaultdict[str, float] = defaultdict(float)
        for meter in Meter:
            dollars[meter.line] += self[meter] * meter.price
        return dict(dollars)

    @property
    def dollars(self) -> float:
        return sum(self.lines.values())
