"""On each `stream.changed` event, tell the rest of your application which vehicles changed."""

import json
import os
from collections.abc import Iterator
from typing import Any

import boto3

from rio_partner.client import ChangeBatch, Client, CursorExpired

client = Client(os.environ["RIO_PARTNER_STACK"])
cursors = boto3.resource("dynamodb").Table(os.environ["CURSOR_TABLE"])
queue = boto3.client("sqs")


def handler(event: dict[str, Any], context: object) -> None:
    customer, stream = event["detail"]["integration_id"], event["detail"]["stream"]
    key = {"feed": f"{customer}/{stream}"}
    kept = cursors.get_item(Key=key, ConsistentRead=True).get("Item")
    for batch in changes_after(customer, stream, str(kept["cursor"]) if kept else None):
        for change in batch.changes:
            # Your own work goes here, with the record in change.data. It must bear repeating.
            message = {"integration_id": customer, "asset_id": change.id, "deleted": change.deleted}
            queue.send_message(QueueUrl=os.environ["QUEUE_URL"], MessageBody=json.dumps(message))
        cursors.put_item(Item={**key, "cursor": batch.cursor})


def changes_after(customer: str, stream: str, cursor: str | None) -> Iterator[ChangeBatch]:
    try:
        yield from client.changes(customer, stream, cursor)
    except CursorExpired:  # Restored, or erased and booked again: every vehicle is new.
        yield from client.changes(customer, stream)
