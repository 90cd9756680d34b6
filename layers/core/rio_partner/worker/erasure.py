"""Removes everything that is stored about one customer. Every step can be repeated.

The profile and its booking have gone already, in the write that began the erasure.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from urllib.parse import unquote

from rio_partner.aws import keys
from rio_partner.aws.bucket import Bucket
from rio_partner.aws.table import Table
from rio_partner.clock import Deadline
from rio_partner.deliveries.model import Message
from rio_partner.integrations.inbox import Inbox
from rio_partner.integrations.model import Integration
from rio_partner.records.store import Records
from rio_partner.text.charset import decode

_BATCH = 200
# All customers' activity has one key in the `listing` index. Past 1,000 writes a second to that key,
# DynamoDB throttles the whole table, and so the webhook.
_EVENTS_A_SECOND = 100


@dataclass(frozen=True)
class Eraser:
    """Carries out an erasure, over as many jobs as it takes."""

    inbox: Inbox
    control: Table
    records: Table
    bucket: Bucket

    def erase(self, integration: Integration, deadline: Deadline) -> bool:
        """Erase until the deadline, and return whether it is done. The caller's lease keeps syncs out."""
        for _ in self._steps(integration):  # noqa: SIM110 - it is the loop that does the work.
            if deadline.passed:
                return False
        return True

    def _steps(self, integration: Integration) -> Iterator[None]:
        """Remove everything, and yield after each removal, so that even the shortest job gets somewhere."""
        integration_id = integration.integration_id
        # Streams that have since been switched off are among these.
        for stream in integration.streams:
            records = Records(self.records, self.bucket, integration_id, stream)
            months = map(records.month_key, records.head().counts.months)
            for partition in (*months, records.rows_key, records.progress_key):  # The head goes last.
                yield from _clear(self.records, partition)
        yield from _clear(self.control, integration_id, keys.EVENT, _EVENTS_A_SECOND)
        while self.bucket.purge_some(keys.objects(integration_id)):
            yield

        deliveries = self.inbox.deliveries
        for delivery in deliveries.about(integration_id):
            is_from_before = delivery.received_at <= (integration.erase_ordered_at or 0)
            if is_from_before or not integration.may_have_tokens:
                self.inbox.apply(delivery)  # It may be a new booking that has yet to be applied.
                deliveries.remove(delivery)
                yield
        for delivery in deliveries.about(None):
            if mentions(searchable_text(delivery.message), integration_id):
                deliveries.remove(delivery)
                yield


def _clear(table: Table, partition: str, prefix: str = "", a_second: int | None = None) -> Iterator[None]:
    """Delete a partition's items in batches, at most `a_second` a second, and yield after each batch."""
    items = table.partition(partition, prefix, ProjectionExpression="pk, sk")
    while batch := [keys.from_wire(item) for item in islice(items, _BATCH)]:
        table.delete_many(batch)
        if a_second:
            table.clock.sleep(len(batch) / a_second)
        yield


def searchable_text(message: Message) -> str:
    """Return all parts of the message in lower case."""
    text = f"{message.path} {message.query} {message.headers} {decode(message.body)}"
    return unquote(text).lower()


def mentions(text: str, integration_id: str) -> bool:
    """Tell whether `searchable_text` holds the id, with its dashes left out, replaced or escaped."""
    groups = integration_id.split("-")
    return groups[-1] in text and bool(re.search(".{0,8}".join(groups), text, re.DOTALL))
