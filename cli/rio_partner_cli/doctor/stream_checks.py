"""Whether each stream is declared, and whether RIO's first pages are as declared."""

from collections.abc import Iterator

from rio_partner.client import Client
from rio_partner.declarations.model import DECLARATIONS, Stream
from rio_partner.models.errors import TokenError
from rio_partner.models.views import DeclarationView
from rio_partner_cli.doctor.finding import Finding, failed
from rio_partner_cli.failure import Failure
from rio_partner_cli.streams import local
from rio_partner_cli.streams.trial import Trial
from rio_partner_cli.streams.verdict import judge
from rio_partner_cli.wording import count

PAGES_READ = 5


def declarations(client: Client) -> Iterator[Finding]:
    for fault in local.faults(client.streams(), client.stack.streams):
        cause, _, remedy = fault.partition(". ")
        yield failed("streams", f"{cause}.", remedy)


def first_pages(client: Client, integration_id: str, enabled: list[DeclarationView]) -> Iterator[Finding]:
    """Try each stream by this machine's copy of its declaration, since the API withholds headers' values."""
    try:
        here = local.read(local.find_file(None, client.stack))
    except Failure:  # The file is being edited, which says nothing about the stack.
        here = {}
    trial = Trial.as_customer(client, integration_id, PAGES_READ)
    for deployed in enabled:
        stream = here.get(deployed.name)
        if deployed.parent:
            yield _skipped(deployed.name, integration_id, "It is read for each parent")
        elif stream is None or local.as_view(stream, enabled=True) != deployed:
            yield _skipped(deployed.name, integration_id, f"{DECLARATIONS} here is not as deployed")
        else:
            yield probe(trial, stream)


def probe(trial: Trial, stream: Stream) -> Finding:
    """Give the verdict of `streams try` as a finding, which holds no value from a record."""
    asked = f"GET {stream.api_url(trial.api_base_url)}{stream.path}:"
    try:
        [listing] = trial.read(stream, [])
    except TokenError as error:
        return failed(stream.name, f"{asked} {error}", "Run this again; a token could be had a moment ago.")
    verdict = judge(stream, listing, trial.api_base_url)
    lead = asked if listing.error else f"Read {count(len(listing.keys), 'record')}."
    return Finding(stream.name, verdict.result, f"{lead} {verdict.detail}", verdict.remedy)


def _skipped(name: str, integration_id: str, why: str) -> Finding:
    advice = f"Run `rio-partner streams try {name} {integration_id}` in the project's folder."
    return Finding(name, "skipped", f"{why}, so RIO is not tried.", advice)
