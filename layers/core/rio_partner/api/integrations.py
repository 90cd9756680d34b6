"""Shows integrations, and takes an operator's orders about them."""

from collections.abc import Callable
from dataclasses import dataclass

from rio_partner.api.cursors import Cursors
from rio_partner.api.problems import Refusal
from rio_partner.aws.integrations import Integrations
from rio_partner.clock import Clock
from rio_partner.models import lifecycle
from rio_partner.models.ids import ID_ADVICE, parse_integration_id
from rio_partner.models.integration import Integration
from rio_partner.models.ordering import Word
from rio_partner.models.views import IntegrationView, Page, SyncRequest
from rio_partner.telemetry import logger


@dataclass(frozen=True)
class IntegrationDesk:
    integrations: Integrations
    streams: tuple[str, ...]
    clock: Clock

    def page(self, status: str | None, cursor: str | None, limit: int) -> Page[IntegrationView]:
        cursors = Cursors(f"integrations {status}")
        found, last = self.integrations.page(status, cursors.open(cursor), limit)
        return Page(
            items=[*map(self.view, found)], next_cursor=last and cursors.issue(last), has_more=bool(last)
        )

    def find(self, text: str) -> Integration:
        return _known(self.integrations.get(_valid(text)))

    def book(self, text: str) -> IntegrationView:
        return self._order(
            text, "book", lambda found, now: lifecycle.receive(found, Word.order(now, ends=False), now)
        )

    def terminate(self, text: str) -> IntegrationView:
        return self._order(
            text, "terminate", lambda found, now: lifecycle.receive(found, Word.order(now, ends=True), now)
        )

    def erase(self, text: str) -> IntegrationView:
        return self._order(text, "erase", lifecycle.order_erasure)

    def sync(self, text: str, request: SyncRequest) -> IntegrationView:
        if request.stream is not None and request.stream not in self.streams:
            raise Refusal(400, f"That stream is not enabled. Choose one of: {', '.join(self.streams)}.")

        def request_sync(integration: Integration, now: float) -> None:
            if not _known(integration).may_have_tokens:
                raise Refusal(409, f"This integration is {integration.status}. Book it again to sync it.")
            streams = [request.stream] if request.stream else self.streams
            lifecycle.request_sync(integration, streams, now, full=request.full)

        return self._order(text, "sync", request_sync)

    def view(self, integration: Integration) -> IntegrationView:
        lease = integration.live_lease(self.clock.now())
        streams = {}
        for name in self.streams:
            status = integration.stream(name)
            streams[name] = status.model_dump()
            if not integration.may_have_tokens:
                if status.state == "running":
                    streams[name] |= {"state": "failing", "last_error": "The booking ended during a sync."}
            elif (lease and name in lease.streams) or (status.asked > status.served and not status.retry_at):
                streams[name]["state"] = "running"
        return IntegrationView.model_validate(vars(integration) | {"streams": streams})

    def _order(self, text: str, name: str, change: Callable[[Integration, float], object]) -> IntegrationView:
        integration_id = _valid(text)

        def apply(integration: Integration) -> None:
            change(integration, self.clock.now())
            if integration.status != "erased":
                integration.correlation_id = logger.get_correlation_id()

        integration = self.integrations.update(integration_id, apply).integration
        logger.info(
            "An order was taken", order=name, integration_id=integration_id, status=integration.status
        )
        return self.view(integration)


def _valid(text: str) -> str:
    if (integration_id := parse_integration_id(text)) is None:
        raise Refusal(400, f"That is not an integration id. {ID_ADVICE}")
    return integration_id


def _known(integration: Integration) -> Integration:
    if integration.status == "none":
        raise Refusal(404, "No integration has this id. Book it with PUT, or with `rio-partner add`.")
    return integration
