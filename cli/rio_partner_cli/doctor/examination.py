"""The list of checks, which the command and the console's Health page both run."""

from collections.abc import Callable, Iterator
from functools import partial

from rio_partner.client import Client, PartnerError
from rio_partner_cli.doctor import customer_checks, notification_checks, stack_checks, stream_checks
from rio_partner_cli.doctor.finding import Finding, failed


def not_made(check: str, error: PartnerError) -> Finding:
    """Report a check that could not run. The client's own message says what to do."""
    return failed(check, "The check could not be made.", str(error))


def examine(
    client: Client, integration_id: str | None, on_error: Callable[[str, PartnerError], Finding] = not_made
) -> Iterator[Finding]:
    checks: dict[str, Callable[[Client], Iterator[Finding]]] = {
        "stack": stack_checks.deployment,
        "version": stack_checks.release,
        "concurrency": stack_checks.concurrency,
        "api": stack_checks.api,
        "streams": stream_checks.declarations,
        "credentials": stack_checks.stored_credentials,
        "webhook": stack_checks.webhook,
        "deliveries": stack_checks.deliveries,
        "queues": stack_checks.queues,
        "alarms": notification_checks.alarms,
        "notifications": notification_checks.notifications,
    }
    if integration_id:
        checks["customer"] = partial(customer_checks.customer, integration_id=integration_id)
    else:
        checks["customers"] = stack_checks.customers
    for name, check in checks.items():
        try:
            yield from check(client)
        except PartnerError as error:
            yield on_error(name, error)
