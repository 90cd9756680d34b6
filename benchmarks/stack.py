"""The sandbox's stack with its triggers switched off, so that only the benchmark runs its handlers."""

import json
import os
import sys
import time
from collections import Counter
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, Self

from benchmarks.billing.capacity import Capacity, Mirror
from benchmarks.billing.metering import Size
from benchmarks.function import Function, Runtime
from benchmarks.report import require
from rio_partner.aws import keys
from rio_partner.aws.bucket import Bucket
from rio_partner.aws.table import Table
from rio_partner.clock import DAY, Clock
from rio_partner.integrations import lifecycle
from rio_partner.integrations.model import Integration
from rio_partner.integrations.ordering import BookingEvent
from rio_partner.integrations.store import Integrations
from rio_partner.records.store import Records
from rio_partner_cli.sandbox import isolation
from rio_partner_cli.sandbox.deployment import Sandbox
from rio_partner_cli.sandbox.emulator import INHERITED
from rio_partner_cli.simulator import Customer

RIO_LATENCY = 0.05
# The deployed token function keeps real time, so its tokens must outlast the moves of our clock.
_TOKEN_LIFETIME = 30 * DAY
# The checkout's own may change a built-in stream.
_DECLARATIONS = Path(__file__).with_name("streams.toml")


class Stack:
    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            self.box = box = cleanup.enter_context(Sandbox(streams=_DECLARATIONS))
            self.rio = box.rio
            self.rio.latency = RIO_LATENCY
            self.rio.token_lifetime = _TOKEN_LIFETIME
            self.runtime = Runtime(Path(sys.executable), box.build_dir / "CoreLayer" / "python")
            self.clock_ahead = 0.0
            self.configuration = cache(self._configuration)

            dynamodb = box.client("dynamodb")
            self.control = Table(dynamodb, box.resource("ControlTable"), Clock())
            self.integrations = Integrations(self.control)
            self.records = Table(dynamodb, box.resource("RecordsTable"), Clock())
            self.bucket = Bucket(box.client("s3"), box.outputs["DataBucketName"])
            self.box.switch_off_triggers()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def now(self) -> float:
        """The time as the handlers see it."""
        return time.time() + self.clock_ahead

    def skip_to(self, moment: float) -> None:
        self.clock_ahead += max(0, moment - self.now())

    def environment(self, name: str | None = None) -> dict[str, str]:
        """The sandbox's key, a dead proxy for any other host, and the variables of the function `name`."""
        aim = isolation.aws_settings(self.box.endpoint_url, self.box.key) | isolation.loopback_only(0)
        return {
            **{variable: os.environ[variable] for variable in INHERITED if variable in os.environ},
            **{variable: self.box.environment[variable] for variable in aim},
            **dict.fromkeys(("HOME", "TMPDIR"), str(self.box.folder)),
            **(self.configuration(name)["Environment"]["Variables"] if name else {}),
        }

    def function(
        self, name: str, *, record: bool = True, runtime: Runtime | None = None, **variables: str
    ) -> Function:
        """Starts the built handler with the variables and the timeout that the template gave it."""
        function = Function(
            self.box.build_dir / f"{name.title()}Function",
            self.configuration(name)["Handler"],
            runtime or self.runtime,
            self.environment(name) | variables | ({"RECORD_AWS_CALLS": "yes"} if record else {}),
            self.configuration(name)["Timeout"],
        )
        return self._cleanup.enter_context(function)

    def sample_event(self, name: str) -> Any:
        return json.loads((self.box.project_dir / "events" / f"{name}.json").read_bytes())

    def booking_event(self, integration_id: str) -> dict[str, Any]:
        event: dict[str, Any] = self.sample_event("webhook")
        return event | {
            "path": f"/webhook/{self.box.webhook_secret}",
            "pathParameters": {"proxy": self.box.webhook_secret},
            "body": json.dumps({"integration_id": integration_id}),
        }

    def pending_customer(self) -> Customer:
        """Booked, and so entitled to tokens, but not synced."""
        customer, now = self.rio.add_customer(), self.now()
        self.integrations.update(
            customer.integration_id, lambda new: lifecycle.receive(new, BookingEvent(False, now), now)
        )
        return customer

    def size(self, name: str) -> Size:
        configuration = self.configuration(name)
        return Size(configuration["MemorySize"], configuration["EphemeralStorage"]["Size"])

    def capacity(self) -> Capacity:
        """For the tables as they were deployed, and empty."""
        dynamodb = self.control.client
        tables = [
            dynamodb.describe_table(TableName=name)["Table"] for name in dynamodb.list_tables()["TableNames"]
        ]
        return Capacity({table["TableName"]: Mirror.described_by(table) for table in tables})

    def parameter(self, name: str) -> str:
        (stack,) = self.box.client("cloudformation").describe_stacks(StackName=self.box.stack_name)["Stacks"]
        return next(
            str(each["ParameterValue"]) for each in stack["Parameters"] if each["ParameterKey"] == name
        )

    def resource_counts(self) -> Counter[str]:
        reply = self.box.client("cloudformation").describe_stack_resources(StackName=self.box.stack_name)
        return Counter(resource["ResourceType"] for resource in reply["StackResources"])

    def stored(self, customer: Customer, stream: str) -> Records:
        return Records(self.records, self.bucket, customer.integration_id, stream)

    def verify(self, customer: Customer, *streams: str) -> None:
        """Reads by key, since the emulator sorts a whole partition for each page of a query."""
        for stream in streams:
            stored, truth = self.stored(customer, stream), customer.records(stream)
            wanted = {(stored.rows_key, keys.row(record_id)): record for record_id, record in truth.items()}
            items = self.records.get_many(list(wanted))
            found = {key: json.loads(item["text"]["S"]) for key, item in items.items() if "text" in item}
            same = found == wanted and stored.head().counts.records == len(truth)
            require(same, f"The stored {stream} differ from RIO's {len(truth)}.")

    def drop(self, customer: Customer | Integration) -> None:
        """So that later ticks do not find the customer due."""
        self.control.delete(keys.to_wire(keys.integration(customer.integration_id)))

    def _configuration(self, name: str) -> Any:
        function_name = self.box.resource(f"{name.title()}Function")
        return self.box.client("lambda").get_function_configuration(FunctionName=function_name)
