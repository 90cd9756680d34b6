"""Emptying the dead-letter queue.

It holds sync jobs, events that NotifyUrl never accepted, and notices of failed table-stream batches. A notice
holds nothing to try again, since the scheduler picks up whatever is overdue.
"""

import json
from collections.abc import Iterator
from typing import Any, Final, Literal

from rio_partner.client.diagnosis import aws_errors
from rio_partner.client.stack import Stack
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.wording import count

Result = Literal["requeued", "resent", "dropped"]
Queue = Literal["SyncQueueUrl", "NotifyQueueUrl", "DeadLetterQueueUrl"]
Count = Literal["ApproximateNumberOfMessages", "ApproximateNumberOfMessagesNotVisible"]

WAITING: Final = "ApproximateNumberOfMessages"
IN_FLIGHT: Final = "ApproximateNumberOfMessagesNotVisible"

POLL_SECONDS = 2
_POLLS_THAT_MUST_AGREE = 3
_MOST_EMPTY_POLLS = 45  # Longer than the minute by which SQS's counts may lag.
_QUEUES: dict[Result, str] = {"requeued": "SyncQueueUrl", "resent": "NotifyQueueUrl"}


@aws_errors()
def counted(stack: Stack, queue: Queue, *kinds: Count) -> int:
    """The count may be a minute old."""
    reply = stack.account.queues.get_queue_attributes(QueueUrl=stack.outputs[queue], AttributeNames=kinds)
    return sum(int(reply["Attributes"][kind]) for kind in kinds)


def peek(stack: Stack) -> bool:
    """Whether one poll finds a dead letter. It stays in the queue."""
    return bool(_poll(stack, VisibilityTimeout=0))


def is_empty(stack: Stack) -> bool:
    """Takes some seconds, or as long as the counts lag."""
    return not any(_until_empty(stack, VisibilityTimeout=0))


def redrive(stack: Stack) -> Iterator[Result]:
    """Once NotifyUrl has been emptied, events have nowhere to go and are dropped too."""
    queues, dead_letters = stack.account.queues, stack.outputs["DeadLetterQueueUrl"]
    with aws_errors():
        for message in _until_empty(stack):
            result = _fate(message["Body"])
            if queue := stack.outputs.get(_QUEUES.get(result, "")):
                queues.send_message(QueueUrl=queue, MessageBody=message["Body"])
            queues.delete_message(QueueUrl=dead_letters, ReceiptHandle=message["ReceiptHandle"])
            yield result if queue else "dropped"


def _until_empty(stack: Stack, **options: Any) -> Iterator[Any]:
    """A poll may miss messages, and a count may be old. So the end is when both keep finding none."""
    empty_polls = agreeing = 0
    while agreeing < _POLLS_THAT_MUST_AGREE:
        if messages := _poll(stack, **options):
            yield from messages
            empty_polls = agreeing = 0
            continue
        left = counted(stack, "DeadLetterQueueUrl", WAITING, IN_FLIGHT)
        empty_polls += 1
        agreeing = 0 if left else agreeing + 1
        if left and empty_polls >= _MOST_EMPTY_POLLS:
            raise Failure(
                f"SQS still counts {count(left, 'dead letter')}, but hands out none. "
                "Stop whatever else reads the queue, and run this again.",
                Exit.TRY_AGAIN,
            )


@aws_errors()
def _poll(stack: Stack, **options: Any) -> list[Any]:
    queue = stack.outputs["DeadLetterQueueUrl"]
    return stack.account.queues.receive_message(
        QueueUrl=queue, MaxNumberOfMessages=10, WaitTimeSeconds=POLL_SECONDS, **options
    ).get("Messages", [])


def _fate(body: str) -> Result:
    try:
        message = json.loads(body)
    except ValueError:
        return "dropped"
    members = message if isinstance(message, dict) else {}
    return "requeued" if "integration_id" in members else "resent" if "detail-type" in members else "dropped"
