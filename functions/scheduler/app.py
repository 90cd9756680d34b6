"""Follows up whatever is due, once a minute."""

from functools import cache

from aws_lambda_powertools.utilities.typing import LambdaContext

from rio_partner.aws.clients import Clients
from rio_partner.aws.table import Table
from rio_partner.clock import Clock
from rio_partner.integrations.declared import configured_catalogue
from rio_partner.integrations.dispatch import FollowUp, Jobs
from rio_partner.integrations.events import EventBus
from rio_partner.integrations.inbox import Inbox
from rio_partner.integrations.schedule import configured_retention, configured_schedule
from rio_partner.integrations.scheduler import Scheduler
from rio_partner.runtime import setting


@cache
def wire() -> Scheduler:
    """Build the scheduler, once for each instance."""
    aws = Clients()
    control = Table(aws.dynamodb, setting("CONTROL_TABLE"), Clock())
    follow_up = FollowUp(
        Inbox(control, setting("WEBHOOK_NAME_PATH"), configured_retention()),
        Jobs(aws.sqs, setting("SYNC_QUEUE_URL")),
        EventBus(aws.events, setting("EVENT_BUS")),
    )
    catalogue = configured_catalogue(control)
    unusable = tuple(filter(catalogue.fault_of, catalogue.enabled))
    return Scheduler(control, follow_up, configured_schedule(catalogue), unusable)


def handler(_event: object, context: LambdaContext) -> dict[str, int]:
    """Run one tick."""
    return wire().tick(context.get_remaining_time_in_millis() / 1000, context.aws_request_id)
