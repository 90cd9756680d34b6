"""Whether each stream is declared, and what to change where RIO's first page is not as declared."""

from collections.abc import Iterable, Iterator

from rio_partner.client import Client
from rio_partner.models import errors
from rio_partner.models.parameters import how_to_set
from rio_partner.models.progress import Guess, Head, Position
from rio_partner.models.remedies import RUN_DOCTOR, cause_in, mend, remedy_in
from rio_partner.models.stream import Stream
from rio_partner.models.views import DeclarationView
from rio_partner.rio.bearer import Bearer
from rio_partner.rio.catalogue import fault_of
from rio_partner.rio.declarations.writing import toml_line
from rio_partner.rio.page import Page
from rio_partner.rio.paging import advice
from rio_partner.rio.paging.guess import is_round, signs_of_more
from rio_partner.rio.paging.signs import listed, read_signs
from rio_partner.rio.paging.walk import fetch_page, start
from rio_partner_cli.operations.doctor.finding import Finding, failed, ok, warning
from rio_partner_cli.operations.streams import local
from rio_partner_cli.operations.streams.trial import Trial, recently
from rio_partner_cli.output.terminal import count


def faults(deployed: Iterable[DeclarationView], enabled: list[str]) -> list[str]:
    parents = {view.name: view.parent for view in deployed}
    return [fault for name in enabled if (fault := fault_of(name, parents, tuple(enabled)))]


def declarations(client: Client) -> Iterator[Finding]:
    for fault in faults(local.deployed(client).values(), client.stack.streams):
        cause, _, remedy = fault.partition(". ")
        yield failed("streams", f"{cause}.", remedy)


def probe(stream: Stream, bearer: Bearer, api_base_url: str, ca_bundle: str | None = None) -> Finding:
    asked = f"GET {stream.api_url(api_base_url)}{stream.path}"
    api = recently(Trial(bearer, api_base_url, 1, ca_bundle=ca_bundle).api(stream))
    try:
        page, end = fetch_page(api, start(stream, Head()))
        is_guessed = stream.paging == "discover" and not stream.series
        if is_guessed and end.guess and end.guess.after and not end.ended:
            end = fetch_page(api, end)[1]
    except errors.NotGranted:
        scope = f"the scope {stream.scope}" if stream.scope else "access to this API"
        remedy = f"Ask RIO for {scope}, or go without {stream.name}: {how_to_set('Streams', 'THE,OTHERS')}."
        return warning(stream.name, f"{asked}: not granted (403).", remedy)
    except (errors.RioError, errors.TokenError) as error:
        # The stack's own advice is to run this command.
        detail = cause_in(str(error)).removesuffix(RUN_DOCTOR)
        return failed(stream.name, f"{asked}: {detail}", _remedy(error, stream, api_base_url))

    if stream.series:
        return ok(stream.name, f"A recent period's first page has {count(len(page.entries), 'record')}.")
    if page.entries and len(set(page.ids)) < max(1, len(page.ids)):
        detail = "Several records share a value of" if page.ids else "No record has the key"
        return failed(
            stream.name, f"{detail} {stream.key!r}.", mend(stream.name, advice.likely_key(page)).strip()
        )
    return _paging(stream, page, end)


def _paging(stream: Stream, page: Page, end: Position) -> Finding:
    length, signs, last = len(page.entries), read_signs(page, stream.harmless), end.guess or Guess()
    total = f" of {signs.total.number:,}" if signs.total else ""
    found = f"The first page has {count(length, 'record')}{total}"
    if not end.ended or end.pages > 1:
        return ok(stream.name, f"{found}{', and a link to the next' if signs.next else ''}.")
    if names := [*signs_of_more(end), *([end.total_name] if end.falls_short else [])]:
        remedy = remedy_in(advice.may_go_on(stream, names, last.likely_paging))
        return failed(stream.name, f"{found}. {listed(names)} suggests more, and cannot be followed.", remedy)
    if unclear := [*last.loose_ends, *last.unexplained]:
        detail = f"{found}, and {listed(unclear)}, which is not understood and may hold up deletions."
        return warning(stream.name, detail, remedy_in(advice.may_go_on(stream, unclear, last.likely_paging)))
    if last.after_refused and is_round(length) and not last.end_stated:
        return warning(
            stream.name,
            f"The first page has exactly {length:,} records{total}, a usual page size, and no next link or "
            "other paging field. The list may be cut off there.",
            "Compare the count with RIO's own application. If that has more, declare `paging`; "
            "`rio-partner streams draft` tries the usual kinds.",
        )
    return ok(stream.name, f"{found}.")


def _remedy(error: Exception, stream: Stream, api_base_url: str) -> str:
    other_base = f"If the base URL is wrong, {how_to_set('RioApiBaseUrl', 'URL')}."
    host = f" {other_base}" if api_base_url else mend(stream.name, toml_line("base_url", "https://HOST"))
    match error, remedy_in(str(error)):
        case errors.TokenRejected(), _:
            return "Ask RIO whether this API takes partner_integration tokens, and at which host."
        case errors.TokenError(), _:
            return "Run this again; a token could be had a moment ago."
        case errors.RequestRefused(status=404), lines if api_base_url:
            return f"{other_base} {lines}"
        case _, lines if lines:
            return lines
        case errors.BadReply() | errors.RequestRefused(), _:
            return f"Look at the reply with curl and `rio-partner token ID`. The address may be wrong.{host}"
        case _:
            return f"Try again later. If it persists, the host may have moved.{host}"
