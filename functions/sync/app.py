"""Verifies, syncs or erases the customer that a job names."""

import json
from functools import cache
from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from rio_partner.aws.bucket import Bucket
from rio_partner.aws.clients import Clients
from rio_partner.aws.table import Table
from rio_partner.clock import Clock
from rio_partner.integrations.declared import configured_catalogue
from rio_partner.integrations.inbox import Inbox
from rio_partner.integrations.schedule import configured_retention, configured_schedule
from rio_partner.rio.transport import Transport, require_private_channel
from rio_partner.runtime import logger, setting
from rio_partner.tokens.client import TokenFunction
from rio_partner.worker.erasure import Eraser
from rio_partner.worker.job import Worker

# Seconds for which DynamoDB's throttling is waited out within a job. Nobody is waiting for an answer here.
PATIENCE = 12


@cache
def wire() -> Worker:
    """Build the worker, once for each instance."""
    aws = Clients()
    clock = Clock()
    control = Table(aws.dynamodb, setting("CONTROL_TABLE"), clock, PATIENCE)
    inbox = Inbox(control, setting("WEBHOOK_NAME_PATH"), configured_retention())
    records = Table(aws.dynamodb, setting("RECORDS_TABLE"), clock, PATIENCE)
    bucket = Bucket(aws.s3, setting("DATA_BUCKET"))
    catalogue = configured_catalogue(control)
    return Worker(
        inbox.integrations,
        records,
        bucket,
        TokenFunction(aws.functions, setting("TOKEN_FUNCTION"), for_worker=True),
        Eraser(inbox, control, records, bucket),
        Transport(),
        require_private_channel(setting("RIO_API_BASE_URL"), "RioApiBaseUrl"),
        catalogue,
        configured_schedule(catalogue),
        clock,
    )


def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    """Run the jobs of a batch from the queue, and tell SQS which to repeat."""
    failures = []
    for message in event["Records"]:
        try:
            job = json.loads(message["body"])
            seconds = context.get_remaining_time_in_millis() / 1000
            correlation_id = job.get("correlation_id", message["messageId"])
            wire().work(job["integration_id"], correlation_id, seconds, sync_now=job.get("sync_now") is True)
        except Exception:  # noqa: BLE001 - reported to SQS, which repeats the job and then dead-letters it.
            logger.exception("A job failed")
            failures.append({"itemIdentifier": message["messageId"]})
    return {"batchItemFailures": failures}
