"""One customer's way to RIO's data, step by step, and what to change where RIO is not as assumed."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from rio_partner.client import Client, NotFound
from rio_partner.models import errors
from rio_partner.models.parameters import setting_command
from rio_partner.models.progress import Position
from rio_partner.models.token import Token
from rio_partner.models.views import IntegrationView, StreamView
from rio_partner.rio.bearer import Bearer
from rio_partner.rio.page import Page
from rio_partner.rio.paging import is_round
from rio_partner.rio.probe import first_page
from rio_partner.rio.signs import listed
from rio_partner.rio.streams import STREAMS, Stream
from rio_partner.sync.wholeness import Missing, falls_short, signs_of_more
from rio_partner_cli.operations.doctor.finding import Finding, failed, ok, warning
from rio_partner_cli.output.integrations import DISPUTE, RIOS_FAULT, SYNCABLE, is_overdue, resuming, settling
from rio_partner_cli.output.terminal import count, moment

_DECLARATIONS = "layers/core/rio_partner/rio/streams.py"
_FIELDS_SHOWN = 20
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

    streams = [STREAMS[name] for name in client.stack.streams if name in STREAMS]
    yield _scopes(token, streams)
    bearer = client.bearer(integration_id)
    for stream in streams:
        probed = probe(stream, bearer, client.stack.parameters.get("RioApiBaseUrl", ""))
        yield probed
        state = view.streams[stream.name].state if stream.name in view.streams else None
        if state and (probed.result == "ok" or (probed.result == "warning" and state == "failing")):
            yield from last_sync(stream.name, view, client.stack.sync_interval, datetime.now(UTC))


def _scopes(token: Token, streams: list[Stream]) -> Finding:
    granted = token.scope.split()
    if not granted:
        return ok("scopes", "RIO names none; the streams below show what is granted.")
    if missing := [stream.scope for stream in streams if stream.scope and stream.scope not in granted]:
        return warning("scopes", f"Granted: {token.scope}.", f"Ask RIO for {', '.join(missing)}.")
    return ok("scopes", token.scope)


def probe(stream: Stream, bearer: Bearer, api_base_url: str) -> Finding:
    asked = f"GET {stream.api_url(api_base_url)}{stream.path}"
    try:
        page, position = first_page(stream, bearer, api_base_url)
    except errors.NotGranted:
        scope = f"the scope {stream.scope}" if stream.scope else "access to this API"
        remedy = (
            f"Ask RIO for {scope}, or go without {stream.name}: {setting_command('Streams', 'THE,OTHERS')}."
        )
        return warning(stream.name, f"{asked}: not granted (403).", remedy)
    except (errors.RioError, errors.TokenError, errors.Misconfigured) as error:
        # The stack's own advice is to run this command.
        detail = str(error).removesuffix(" Run `rio-partner doctor`.")
        return failed(stream.name, f"{asked}: {detail}", _remedy(error, stream, api_base_url))

    if page.entries and not page.ids:
        fields = ", ".join(list(page.entries[0].members)[:_FIELDS_SHOWN]) or "none"
        return failed(
            stream.name,
            f"No record has the key {stream.key!r}. The first one's fields: {fields}.",
            _edit(stream, "key"),
        )
    if len(set(page.ids)) < len(page.ids):
        return failed(stream.name, f"Several records share a value of {stream.key!r}.", _edit(stream, "key"))
    return _paging(stream, page, position)


def _paging(stream: Stream, page: Page, end: Position) -> Finding:
    length, signs = len(page.entries), page.signs
    total = f" of {signs.total.number:,}" if signs.total else ""
    found = f"The first page has {count(length, 'record')}{total}"
    if not end.ended or end.pages > 1:
        return ok(stream.name, f"{found}{', and a link to the next' if signs.next else ''}.")
    remedy = (
        "Ask RIO how this list is paged, and teach it to rio/signs.py. If the name has nothing to do with "
        f"paging, add it to `harmless` of {stream.name!r} in {_DECLARATIONS} and deploy."
    )
    if names := [*signs_of_more(end, Missing()), *([end.total_name] if falls_short(end) else [])]:
        return failed(stream.name, f"{found}. {listed(names)} suggests more, and cannot be followed.", remedy)
    if unclear := [*end.loose_ends, *end.unexplained]:
        detail = f"{found}, and {listed(unclear)}, which is not understood and may hold up deletions."
        return warning(stream.name, detail, remedy)
    if end.after_refused and is_round(length) and not end.end_stated:
        return warning(
            stream.name,
            f"{found}, a round number, and nothing shows how the list is paged. It may be cut off there.",
            "Compare the count with RIO's own application. If that has more, ask RIO how this list is paged.",
        )
    return ok(stream.name, f"{found}.")


def last_sync(name: str, view: IntegrationView, interval: timedelta, now: datetime) -> Iterator[Finding]:
    """What one page from this machine cannot show."""
    stream: StreamView = view.streams[name]
    if stream.state == "failing":
        remedy = (
            f"{_resync(view)} If it fails again, check `paging`, `harmless` and `file` of {name!r} in "
            f"{_DECLARATIONS}."
        )
        if RIOS_FAULT.search(stream.last_error or ""):
            remedy = "The fault is at RIO. The stack keeps trying; tell RIO if it lasts."
        yield failed(name, f"The last sync failed: {stream.last_error}", remedy)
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


def _remedy(error: Exception, stream: Stream, api_base_url: str) -> str:
    other_base = f"If the base URL is wrong, run {setting_command('RioApiBaseUrl', 'URL')}."
    host = other_base if api_base_url else _edit(stream, "base_url")
    match error:
        case errors.TokenRejected():
            return "Ask RIO whether this API takes partner_integration tokens, and at which host."
        case errors.RequestRefused(status=400 | 422):
            return f"RIO may not take the query {dict(stream.query)}. {_edit(stream, 'query')}"
        case errors.RequestRefused():
            return f"Ask RIO for the API's address. {host} The same declaration holds its `path`."
        case errors.BadReply():
            return (
                "Look at the reply with curl and `rio-partner token ID`. If the list is elsewhere, correct "
                f"`path` in {_DECLARATIONS}; if it has another shape, correct page.py beside it."
            )
        case errors.TokenError():
            return "Run this again; a token could be had a moment ago."
        case _:
            return f"Try again later. If it persists, the host may have moved. {host}"


def _edit(stream: Stream, field: str) -> str:
    return f"Correct `{field}` of {stream.name!r} in {_DECLARATIONS} and deploy."


def _resync(view: IntegrationView) -> str:
    return f"Run `rio-partner sync {view.integration_id} --wait`."
