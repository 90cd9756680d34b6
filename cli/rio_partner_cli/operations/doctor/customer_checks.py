"""One customer's way to RIO's data, step by step, and what to change where RIO is not as assumed."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta

from rio_partner.client import Client, NotFound
from rio_partner.models import errors
from rio_partner.models.remedies import cause_in, remedy_in
from rio_partner.models.stream import DECLARATIONS, Stream
from rio_partner.models.token import Token
from rio_partner.models.views import DeclarationView, IntegrationView, StreamView
from rio_partner_cli.operations.doctor.finding import Finding, failed, ok, warning
from rio_partner_cli.operations.doctor.stream_checks import probe
from rio_partner_cli.operations.streams import local
from rio_partner_cli.output.failure import Failure
from rio_partner_cli.output.integrations import DISPUTE, RIOS_FAULT, SYNCABLE, is_overdue, resuming, settling
from rio_partner_cli.output.terminal import count, moment

_TOKEN_REMEDIES: dict[type[errors.TokenError], str] = {
    errors.CredentialsMissing: "Run `rio-partner configure`.",
    errors.CredentialsRefused: (
        "Run `rio-partner configure` again. If the values are right, ask RIO whether your client "
        "has the grant type partner_integration."
    ),
    errors.IntegrationRefused: (
        "Compare the id with RIO's confirmation, and ask RIO whether the booking is live for your client. "
        "A new id may take a while to work; the stack keeps trying."
    ),
}


def customer(client: Client, integration_id: str) -> Iterator[Finding]:
    book = f"If this customer has booked, run `rio-partner add {integration_id}`."
    try:
        view = client.integration(integration_id)
    except NotFound:
        yield failed("customer", "The stack does not know this id.", book)
        return
    standing = f"Is {view.status} since {moment(view.status_since)}."
    if view.disputed:
        yield failed("customer", f"{standing} {DISPUTE}", settling(integration_id))
        return
    if view.status not in SYNCABLE:
        yield failed("customer", standing, book)
        return
    if view.paused:  # Perhaps at RIO's own request, so RIO is left alone.
        yield warning(
            "customer", f"{standing} Its syncs are paused, so RIO is not tried.", resuming(integration_id)
        )
        return
    yield (
        ok("customer", standing) if view.status == "active" else warning("customer", standing, _resync(view))
    )

    try:
        # A cached token proves nothing about the present credentials, so it is turned down once.
        token = client.token(integration_id, rejected_token=client.token(integration_id).access_token)
    except errors.TokenError as error:
        other = f"Check that RioTokenUrl ({client.stack.parameters['RioTokenUrl']}) is right, and try again."
        yield failed("token", error.message, _TOKEN_REMEDIES.get(type(error), other))
        return
    yield ok("token", f"RIO issued one, valid until {moment(datetime.fromtimestamp(token.expires_at, UTC))}.")

    deployed = local.deployed(client)
    enabled = [deployed[name] for name in client.stack.streams if name in deployed]
    yield _scopes(token, enabled)
    bearer, here = client.bearer(integration_id), _declared_here()
    for declared in enabled:
        name, stream = declared.name, here.get(declared.name)
        # The API withholds headers' values, so RIO is asked with this machine's copy of the declaration.
        if stream and local.as_view(stream, enabled=True) == declared and not stream.parent:
            probed = probe(stream, bearer, client.stack.parameters.get("RioApiBaseUrl", ""))
        else:
            why = (
                "It is read for each parent" if declared.parent else f"{DECLARATIONS} here is not as deployed"
            )
            remedy = f"Run `rio-partner streams try {name} {integration_id}` in the project's folder."
            probed = Finding(name, "skipped", f"{why}, so RIO is not tried.", remedy)
        yield probed
        state = view.streams[name].state if name in view.streams else None
        if state and probed.result != "failed" and (probed.result != "warning" or state == "failing"):
            yield from last_sync(name, view, client.stack.sync_interval, datetime.now(UTC))


def _declared_here() -> Mapping[str, Stream]:
    try:
        return local.read(local.find_file(None))
    except Failure:  # Being edited, which says nothing about the stack.
        return {}


def _scopes(token: Token, streams: list[DeclarationView]) -> Finding:
    granted = token.scope.split()
    if not granted:
        return ok("scopes", "RIO names none; the streams below show what is granted.")
    if missing := [stream.scope for stream in streams if stream.scope and stream.scope not in granted]:
        return warning("scopes", f"Granted: {token.scope}.", f"Ask RIO for {', '.join(missing)}.")
    return ok("scopes", token.scope)


def last_sync(name: str, view: IntegrationView, interval: timedelta, now: datetime) -> Iterator[Finding]:
    """What one page from this machine cannot show."""
    stream: StreamView = view.streams[name]
    if stream.state == "failing":
        error, trial = stream.last_error or "", f"rio-partner streams try {name} {view.integration_id}"
        remedy = remedy_in(error) or f"{_resync(view)} If it fails again, run `{trial}`."
        if RIOS_FAULT.search(error):
            remedy = "The fault is at RIO. The stack keeps trying; tell RIO if it lasts."
        yield failed(name, f"The last sync failed: {cause_in(error)}", remedy)
    elif stream.state == "not_granted":
        yield warning(name, "It is granted now, but was not at the last sync.", _resync(view))
    elif is_overdue(view, name, interval, now):
        yield warning(
            name,
            f"No whole pass since {moment(stream.last_success_at or view.status_since)}.",
            f"{_resync(view)} If only that helps, read SchedulerFunction's log.",
        )
    if stream.set_aside:
        yield warning(
            name,
            f"{count(stream.set_aside, 'record')} came without the key.",
            f"See them with `rio-partner records {view.integration_id} {name} --set-aside`.",
        )
    if stream.skipped_parents:
        detail = f"{count(stream.skipped_parents, 'parent')} lacked a value that the requests need."
        yield warning(name, detail, f"See which with `rio-partner show {view.integration_id}`.")


def _resync(view: IntegrationView) -> str:
    return f"Run `rio-partner sync {view.integration_id} --wait`."
