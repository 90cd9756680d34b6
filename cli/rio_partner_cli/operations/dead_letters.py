"""Emptying the dead-letter queue.

It holds sync jobs, events that NotifyUrl never accepted, and notices of failed table-stream batches. A notice
holds nothing to try again, since the scheduler picks up whatever is overdue.
"""

import json
from collections.abc import Iterator
from typing import Literal

from rio_partner.client.account import aws_errors
from rio_partner.client.stack import Stack

Result = Literal["requeued", "resent", "dropped"]

_QUEUES: dict[Result, str] = {"requeued": "SyncQueueUrl", "resent": "NotifyQueueUrl"}


@aws_errors()
def waiting_in(stack: Stack, queue: Literal["SyncQueueUrl", "DeadLetterQueueUrl"]) -> int:
    reply = stack.account.queues.get_queue_attributes(
        QueueUrl=stack.outputs[queue], AttributeNames=["ApproximateNumberOfMessages"]
    )
    return int(reply["Attributes"]["ApproximateNumberOfMessages"])


@aws_errors()
def waiting_to_be_repeated(stack: Stack) -> int:
    reply = stack.account.queues.get_queue_attributes(
        QueueUrl=stack.outputs["NotifyQueueUrl"], AttributeNames=["ApproximateNumberOfMessagesNotVisible"]
    )
    return int(reply["Attributes"]["ApproximateNumberOfMessagesNotVisible"])


def redrive(stack: Stack) -> Iterator[Result]:
    """Once NotifyUrl has been emptied, events have nowhere to go and are dropped too."""
    queues, dead_letters = stack.account.queues, stack.outputs["DeadLetterQueueUrl"]
    with aws_errors():
        # Long polling asks every server, so an empty reply means an empty queue.
        while messages := queues.receive_message(
            QueueUrl=dead_letters, MaxNumberOfMessages=10, WaitTimeSeconds=1
        ).get("Messages"):
            for message in messages:
                result = _fate(message["Body"])
                if queue := stack.outputs.get(_QUEUES.get(result, "")):
                    queues.send_message(QueueUrl=queue, MessageBody=message["Body"])
                queues.delete_message(QueueUrl=dead_letters, ReceiptHandle=message["ReceiptHandle"])
                yield result if queue else "dropped"


def _fate(body: str) -> Result:
    try:
        message = json.loads(body)
    except ValueError:
        return "dropped"
    members = message if isinstance(message, dict) else {}
    return "requeued" if "integration_id" in members else "resent" if "detail-type" in members else "dropped"
