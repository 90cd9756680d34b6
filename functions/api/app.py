"""The API for the partner's application and the command."""

from functools import cache
from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from rio_partner.api.data import DataService
from rio_partner.api.deliveries import DeliveryService
from rio_partner.api.integrations import IntegrationService
from rio_partner.api.routes import Services, answer
from rio_partner.aws.bucket import Bucket
from rio_partner.aws.clients import Clients
from rio_partner.aws.table import Table
from rio_partner.clock import Clock
from rio_partner.deliveries.parse import Reader
from rio_partner.deliveries.store import Deliveries
from rio_partner.integrations.bookings import Bookings
from rio_partner.integrations.declared import configured_catalogue
from rio_partner.integrations.schedule import configured_retention, configured_schedule
from rio_partner.integrations.store import Integrations
from rio_partner.runtime import setting


@cache
def wire() -> Services:
    """Build the services from the stack's settings, once for each instance."""
    aws = Clients()
    clock = Clock()
    control = Table(aws.dynamodb, setting("CONTROL_TABLE"), clock)
    integrations = Integrations(control, configured_retention())
    bookings = Bookings(control, setting("WEBHOOK_NAME_PATH"))
    records = Table(aws.dynamodb, setting("RECORDS_TABLE"), clock)
    catalogue = configured_catalogue(control)
    data = DataService(records, Bucket(aws.s3, setting("DATA_BUCKET")), catalogue)
    return Services(
        IntegrationService(integrations, bookings, data, configured_schedule(catalogue), clock),
        data,
        DeliveryService(
            Deliveries(control), Reader(setting("WEBHOOK_ID_PATH"), setting("WEBHOOK_TYPE_PATH"))
        ),
    )


def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    """Answer one request."""
    return answer(wire, event, context)
