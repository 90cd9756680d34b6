"""The control table as a restore writes to it: slowly enough to leave room for the live webhook.

All activity has one key in the `listing` index, and all deliveries another. A key takes 1,000 write units a
second. Beyond that DynamoDB throttles the table itself, and a booking could not be stored.
"""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from botocore.exceptions import ClientError

from rio_partner.aws.table import ReplyT, Table
from rio_partner.client.pace import Pace
from rio_partner.clock import Clock

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

_WRITE_UNITS_A_SECOND = 500
_THROTTLED = re.compile("Throttling|ThroughputExceeded|RequestLimitExceeded")


class PacedTable(Table):
    def __init__(self, client: "DynamoDBClient", name: str, clock: Clock, patience: float) -> None:
        super().__init__(client, name, clock, patience)
        self._pace = Pace(clock, _WRITE_UNITS_A_SECOND)

    def _send(self, call: Callable[..., ReplyT], **request: Any) -> ReplyT:
        units = self._write_units(request)

        def paced(**request: Any) -> ReplyT:
            self._pace.wait_for_turn(units)
            try:
                return call(**request)
            except ClientError as error:
                if _THROTTLED.search(str(error.response)):  # A transaction has it among its reasons.
                    self._pace.slow_down()
                raise

        return super()._send(paced if units else call, **request)

    def _write_units(self, request: dict[str, Any]) -> int:
        """One for each started KB of an item, and twice that in a transaction. Printed, an item is longer."""
        batch = request.get("RequestItems", {}).get(self.name)
        plain = [request["Item"]] if "Item" in request else batch if isinstance(batch, list) else []
        return sum(len(ascii(write)) // 1024 + 1 for write in plain + 2 * request.get("TransactItems", []))
