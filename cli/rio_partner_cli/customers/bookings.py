"""Starting and ending customers by hand."""

from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from rio_partner.clock import Clock
from rio_partner.text.ids import ID_ADVICE
from rio_partner_cli import options, terminal
from rio_partner_cli.customers import links, printing, waiting
from rio_partner_cli.failure import Failure
from rio_partner_cli.lookup import Fit, NobodyFits
from rio_partner_cli.options import AsJson, Customer, StackName, Yes, connect_to
from rio_partner_cli.wording import count, moment

if TYPE_CHECKING:
    from rio_partner.models.views import IntegrationView


def add(
    customer: Annotated[str, typer.Argument(metavar="ID", parser=options.customer)],
    name: options.Name = None,
    reference: options.Reference = None,
    relink: options.Relink = False,
    wait: options.Wait = False,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Book a customer by hand.

    Use it for a booking that came by e-mail. The stack asks RIO for a token and starts the first sync. A
    customer whose booking has ended is booked again.

    Args:
        customer: Give the integration id from RIO, or the whole name or reference of a known customer.
        wait: Wait for the first sync, and exit with 1 if it fails.
    """
    try:
        client, integration_id = connect_to(stack, customer, fit=Fit.NAME)
    except NobodyFits:
        raise Failure(f"That is not an integration id, nor a known customer. {ID_ADVICE}") from None
    description = options.described(name, reference)
    links.confirm_reference(client, integration_id, description, relink)
    view = client.book(integration_id, **description)
    if wait:
        # A returning customer's streams still say `ok` from last time. Asking makes them `running`.
        view = waiting.wait(client, client.sync(integration_id), waiting.sync_has_ended, timeout)
    printing.print_details(view, as_json)
    if wait:
        waiting.require_synced(view)


def terminate(customer: Customer, yes: Yes = False, stack: StackName = None, as_json: AsJson = False) -> None:
    """End a booking, so that the customer gets no more tokens or syncs.

    Its data is erased after the days that the stack's EraseAfterDays gives. This also settles a termination
    that RIO disputes. The command shows whom it found, and asks first.

    Args:
        yes: Do not ask for confirmation. Without a terminal, the command needs this. With it, CUSTOMER must
            be a complete id or a reference.
    """
    client, integration_id = connect_to(stack, customer, fit=Fit.REFERENCE if yes else Fit.PART)
    # Looked up first, because the API would record a mistyped id as terminated.
    view: IntegrationView = client.integration(integration_id)
    # An order also settles a termination that RIO disputes, or could not be asked about.
    if view.status not in {"terminated", "erased"} or view.disputed or view.last_error:
        now = datetime.fromtimestamp(Clock().now(), UTC)
        erasure_at = erasure_if_terminated(view, client.stack.erase_after_days, now)
        if erasure_at is None:
            fate = "kept"
        elif erasure_at <= now:
            fate = "erased at once"
        else:
            fate = f"erased on {moment(erasure_at)}"
        terminal.note(f"Found {printing.who(view)}.")
        terminal.confirm(f"Terminate {integration_id}? Its data will be {fate}.", yes)
        view = client.terminate(integration_id)
    printing.print_details(view, as_json)


def erase(
    customer: Customer,
    yes: Yes = False,
    wait: options.Wait = False,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """End a booking and erase the customer's data for good.

    The command shows whom it found, and asks first. Erasure does not reach your downloads and exports.

    Args:
        yes: Do not ask for confirmation. Without a terminal, the command needs this. With it, CUSTOMER must
            be a complete id or a reference.
        wait: Wait until everything is erased.
    """
    client, integration_id = connect_to(stack, customer, fit=Fit.REFERENCE if yes else Fit.PART)
    view: IntegrationView = client.integration(integration_id)
    terminal.note(f"Found {printing.who(view)}.")
    records = count(printing.record_count(view), "record")
    terminal.confirm(
        f"Erase {integration_id} ({view.status}) with {records} and all files? This cannot be undone.", yes
    )
    view = client.erase(integration_id)
    if wait:
        view = waiting.wait(client, view, lambda now: not now.erasing, timeout)
    printing.print_details(view, as_json)


def erasure_if_terminated(view: "IntegrationView", erase_after_days: float, now: datetime) -> datetime | None:
    """Return when an operator's termination would erase the data, or None if it would be kept."""
    since = view.status_since if view.status == "terminated" else now
    if view.hold:
        return None
    if view.erased_at and all(stream.state == "never" for stream in view.streams.values()):
        return since  # Only a late booking's messages are left, and the stack does not keep those.
    try:
        return since + timedelta(days=erase_after_days) if erase_after_days >= 0 else None
    except OverflowError:
        return None
