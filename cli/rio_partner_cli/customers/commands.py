"""Looking at customers, describing them, syncing them and borrowing their tokens."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

import typer

from rio_partner_cli import options, terminal
from rio_partner_cli.customers import links, printing, waiting
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.lookup import identify
from rio_partner_cli.options import AsJson, Customer, StackName, connect, connect_to
from rio_partner_cli.terminal import report

if TYPE_CHECKING:
    from rio_partner.client import Settings

# Importing the API's own type would build every model before --help could answer.
StatusChoice = Literal["pending", "active", "rejected", "revoked", "terminated", "erased"]

_RECENT_EVENTS = 5


def list_customers(
    status: Annotated[StatusChoice | None, typer.Option("--status", metavar="STATUS")] = None,
    reference: options.Reference = None,
    attention: Annotated[bool, typer.Option("--attention")] = False,
    unclaimed: Annotated[bool, typer.Option("--unclaimed")] = False,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """List the customers by name, with their status and the state of their data.

    A narrow terminal shows only the start of each id, which the other commands accept.

    Args:
        status: List only those in this status: pending, active, rejected, revoked, terminated or erased.
        reference: List only the customers with exactly this reference.
        attention: List only the customers who need attention, for example because a stream is failing or
            stale.
        unclaimed: List only the customers who have no reference, and so belong to none of your tenants.
    """
    found = connect(stack).integrations(status, reference=... if reference is None else reference)
    if attention:
        found = (view for view in found if view.attention)
    if unclaimed:
        found = filter(links.is_unclaimed, found)
    if as_json:
        terminal.say_json_array(view.model_dump_json() for view in found)
    elif views := list(found):
        printing.print_overview(views)
    elif unclaimed:
        terminal.note("No unclaimed customer was found.")
    elif attention:
        terminal.note("Nobody needs attention.")
    elif reference is not None:
        terminal.note(f"No {f'{status} ' if status else ''}customer has that reference.")
    elif status:
        terminal.note(f"No customer is {status}.")
    else:
        terminal.note("No customers yet. They arrive by webhook, or with `rio-partner add` or `import`.")


def show(customer: Customer, stack: StackName = None, as_json: AsJson = False) -> None:
    """Show one customer: who it is, the state of each stream, and its last five events."""
    client, integration_id = connect_to(stack, customer)
    view = client.integration(integration_id)
    printing.print_details(view, as_json)
    if as_json:
        return
    if recent := list(islice(client.events(integration_id), _RECENT_EVENTS)):
        terminal.say("")
        printing.print_events(recent)


def events(
    customer: options.OptionalCustomer = None,
    limit: options.Count = 50,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Show what has happened in the last 30 days, newest first.

    Args:
        customer: Show only this customer's events. The default is everybody's.
        limit: Show at most this many events.
    """
    client = connect(stack)
    found = client.events(identify(client, customer)) if customer else client.events()
    shown = list(islice(found, limit))
    if as_json:
        terminal.say_json_array(event.model_dump_json() for event in shown)
    elif not shown:
        terminal.note("No events in the last 30 days.")
    elif customer:
        printing.print_events(shown)
    else:
        printing.print_events(
            shown, {view.integration_id: view.name for view in client.integrations() if view.name}
        )
    if next(found, None):
        terminal.note(f"These are the newest {limit}. For more, use --limit.")


def describe(
    customer: Customer,
    name: options.Name = None,
    reference: options.Reference = None,
    metadata: Annotated[str | None, typer.Option(metavar="JSON")] = None,
    hold: Annotated[bool | None, typer.Option("--hold/--no-hold", show_default=False)] = None,
    relink: options.Relink = False,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Set a customer's name, reference or metadata, or put it on hold.

    What you leave out stays as it is, and an empty value clears it.

    Args:
        metadata: Replace the metadata with this JSON object of your own, of up to 8 KB.
        hold: While a customer is on hold, nothing of it is erased, expired or cleaned for a new `drop`.
    """
    settings = cast("Settings", options.described(name, reference))
    if metadata is not None:
        settings["metadata"] = _json_object(metadata)
    if hold is not None:
        settings["hold"] = hold
    if not settings:
        raise Failure("Nothing to set. Pass --name, --reference, --metadata, --hold or --no-hold.")
    client, integration_id = connect_to(stack, customer)
    links.confirm_reference(client, integration_id, settings, relink)
    printing.print_details(client.update(integration_id, **settings), as_json)


def pause(customer: Customer, stack: StackName = None, as_json: AsJson = False) -> None:
    """Stop a customer's syncs until you resume them.

    Its data stays, and tokens, termination and erasure go on working.
    """
    client, integration_id = connect_to(stack, customer)
    printing.print_details(client.pause(integration_id), as_json)


def resume(customer: Customer, stack: StackName = None, as_json: AsJson = False) -> None:
    """End a customer's pause, and start a sync."""
    client, integration_id = connect_to(stack, customer)
    printing.print_details(client.resume(integration_id), as_json)


def sync(
    customer: Customer,
    stream: options.Named = None,
    full: Annotated[bool, typer.Option("--full")] = False,
    wait: options.Wait = False,
    timeout: options.Timeout = options.DEFAULT_TIMEOUT,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Sync a customer now, ahead of the schedule.

    Args:
        stream: Sync only this stream. The default is every stream.
        full: Fetch a full listing and compare every record, whatever earlier syncs found. A time series is
            read again as far back as RIO has it.
        wait: Wait for the sync to end, and exit with 1 if it fails.
    """
    client, integration_id = connect_to(stack, customer)
    if stream is not None and stream not in client.stack.streams:
        enabled = ", ".join(client.stack.streams)
        raise Failure(f"That stream is not enabled. Choose one of: {enabled}.", Exit.NOT_FOUND)
    view = client.sync(integration_id, stream, full)
    if wait:
        view = waiting.wait(client, view, lambda now: waiting.sync_has_ended(now, stream), timeout)
    printing.print_details(view, as_json)
    if wait:
        waiting.require_synced(view, stream)


def token(customer: Customer, stack: StackName = None, as_json: AsJson = False) -> None:
    """Print a customer's RIO access token, for your own calls to RIO.

    It needs the stack's Token policy, and also the Reader policy unless you give the complete integration id.

    Args:
        as_json: Print the token as JSON, with its type, expiry and scope.
    """
    client, integration_id = connect_to(stack, customer)
    issued = client.token(integration_id)
    described = {
        "access_token": issued.access_token,
        "token_type": issued.token_type,
        "expires_at": datetime.fromtimestamp(issued.expires_at, UTC).isoformat(),
        "scope": issued.scope,
    }
    report(as_json, described, issued.access_token)


def _json_object(text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(text or "{}"), dict):
            return value
    raise Failure("""--metadata takes a JSON object of up to 8 KB, such as '{"plan": "pro"}'.""")
