"""Whether each stream is declared, and what to change where RIO's first pages are not as declared."""

from collections.abc import Iterator

from rio_partner.client import Client
from rio_partner.models import errors
from rio_partner.models.parameters import how_to_set
from rio_partner.models.progress import Guess
from rio_partner.models.remedies import cause_in, mend, remedy_in
from rio_partner.models.stream import Stream
from rio_partner.rio.bearer import Bearer
from rio_partner.rio.declarations.writing import toml_line
from rio_partner.rio.paging import advice
from rio_partner.rio.paging.completeness import may_be_cut_off
from rio_partner.rio.paging.signs import listed
from rio_partner_cli.doctor.finding import Finding, failed, ok, warning
from rio_partner_cli.streams import local
from rio_partner_cli.streams.trial import Listing, Trial
from rio_partner_cli.wording import count

_PAGES_READ = 5


def declarations(client: Client) -> Iterator[Finding]:
    for fault in local.faults(local.deployed(client).values(), client.stack.streams):
        cause, _, remedy = fault.partition(". ")
        yield failed("streams", f"{cause}.", remedy)


def probe(stream: Stream, bearer: Bearer, api_base_url: str, ca_bundle: str | None = None) -> Finding:
    asked = f"GET {stream.api_url(api_base_url)}{stream.path}"
    try:
        [listing] = Trial(bearer, api_base_url, _PAGES_READ, ca_bundle=ca_bundle).read(stream, [])
    except errors.TokenError as error:
        return failed(stream.name, f"{asked}: {error}", "Run this again; a token could be had a moment ago.")
    if isinstance(listing.error, errors.NotGranted):
        scope = f"the scope {stream.scope}" if stream.scope else "access to this API"
        remedy = f"Ask RIO for {scope}, or go without {stream.name}: {how_to_set('Streams', 'THE,OTHERS')}."
        return warning(stream.name, f"{asked}: not granted (403).", remedy)
    if listing.error:
        detail = cause_in(listing.problem or "")
        return failed(stream.name, f"{asked}: {detail}", _remedy(listing.error, stream, api_base_url))
    return _without_a_fault(stream, listing)


def _without_a_fault(stream: Stream, listing: Listing) -> Finding:
    records, end, last = count(len(listing.keys), "record"), listing.end, listing.end.guess or Guess()
    if not end.ended:
        return ok(stream.name, f"The paging works. The first {_PAGES_READ} pages have {records}.")
    if listing.needs_shorter_periods:
        return ok(stream.name, "A recent period does not fit one reply, and a shorter one does.")
    if stream.series:
        return ok(stream.name, f"A recent period has {records}.")
    if unclear := [*last.loose_ends, *last.unexplained]:
        detail = (
            f"It has {records}, and {listed(unclear)}, which is not understood and may hold up deletions."
        )
        return warning(stream.name, detail, remedy_in(advice.may_go_on(stream, unclear, last)))
    if last.after_refused and may_be_cut_off(end):
        detail = (
            f"Its only page has exactly {records}, and nothing that shows an end. It may be cut off there."
        )
        return warning(stream.name, detail, remedy_in(advice.may_be_cut_off(stream, last.latest_page)))
    return ok(stream.name, f"The list is complete, with {records}.")


def _remedy(error: Exception, stream: Stream, api_base_url: str) -> str:
    other_base = f"If the base URL is wrong, {how_to_set('RioApiBaseUrl', 'URL')}."
    host = f" {other_base}" if api_base_url else mend(stream.name, toml_line("base_url", "https://HOST"))
    match error, remedy_in(str(error)):
        case errors.TokenRejected(), _:
            return "Ask RIO whether this API takes partner_integration tokens, and at which host."
        case errors.RequestRefused(status=404), lines if api_base_url:
            return f"{other_base} {lines}"
        case _, lines if lines:
            return lines
        case errors.BadReply() | errors.RequestRefused(), _:
            return f"Look at the reply with curl and `rio-partner token ID`. The address may be wrong.{host}"
        case _:
            return f"Try again later. If it persists, the host may have moved.{host}"
