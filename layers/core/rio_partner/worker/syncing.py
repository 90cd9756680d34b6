"""Syncs all of one customer's streams that are due, side by side. Its token also confirms a new booking."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from rio_partner.clock import Deadline
from rio_partner.declarations.catalogue import Catalogue
from rio_partner.integrations import lifecycle
from rio_partner.integrations.model import Integration
from rio_partner.integrations.schedule import Schedule
from rio_partner.models.errors import AwsBusy, TokenError
from rio_partner.records.store import Records
from rio_partner.rio.api import Caller, RioApi
from rio_partner.rio.transport import Transport
from rio_partner.runtime import count, logger
from rio_partner.worker.access import Access
from rio_partner.worker.breaker import LEFT_OUT, Breaker
from rio_partner.worker.failure import Failure, classify
from rio_partner.worker.lease import IntegrationChange, JobLease, in_rounds
from rio_partner.worker.run_stream import ParentStream, StreamRun
from rio_partner.worker.status import Outcome


@dataclass(frozen=True)
class Streams:
    """Where one customer's streams are declared, read and stored."""

    catalogue: Catalogue
    transport: Transport
    api_base_url: str
    breakers: Mapping[str, Breaker]
    records: Callable[[str], Records]


class CustomerSync:
    """The task of syncing a customer who is `pending` or `active`."""

    def __init__(
        self,
        streams: Streams,
        schedule: Schedule,
        lease: JobLease,
        access: Access,
        deadline: Deadline,
        last_round_by: float,
    ) -> None:
        self._streams = streams
        self._schedule = schedule
        self._lease = lease
        self._access = access
        self._deadline = deadline
        self._now = deadline.clock.now
        self._last_round_by = last_round_by
        self._rounds: list[list[str]] = []
        self.synced: list[str] = []  # The streams that have had their turn.

    def choose_streams(self, integration: Integration) -> None:
        """Group the due streams into rounds, and enter the first round in the lease."""
        schedule, now = self._schedule, self._now()
        due = []
        if not integration.paused:
            due = [name for name in schedule.streams if schedule.stream_due_at(integration, name) <= now]
        schedule.record_series(integration, due, now)
        # Parents first, since a child that is synced alone cannot wait for its parent.
        self._rounds = in_rounds(integration, sorted(due, key=self._streams.catalogue.depth))
        self._lease.begin_round(self._rounds[0] if due else [], integration)
        schedule.record_drops(integration, now)  # For the streams that this has entered.

    def activate(self) -> Integration:
        """Store that RIO has issued a token, which makes the customer active, and return the integration."""

        def change(integration: Integration) -> None:
            if self._lease.may_write(integration):
                self._note_token(integration)
                self.choose_streams(integration)

        return self._lease.update(change)

    def run(self, integration: Integration) -> IntegrationChange:
        """Get a token, and sync round after round while there is time."""
        bearer = self._access.bearer(integration)
        try:
            bearer.current()
        except (TokenError, AwsBusy) as error:
            return self.without_token(integration, error)
        if integration.status != "active":
            integration = self.activate()

        caller = Caller(self._streams.transport, self._streams.api_base_url, bearer, self._deadline)
        for number, names in enumerate(self._rounds):
            if number > 0:  # The first was entered as the streams were chosen.
                if self._now() > self._last_round_by:
                    break
                integration = self._lease.update(partial(self._lease.begin_round, names))
            if not self._lease.may_write(integration) or integration.paused:
                break
            outcomes = self._sync_round(integration, names, caller)
            self._lease.keep(outcomes)
            for failure in _failures(outcomes):
                if failure.kind == "no_token":
                    return partial(self._note_token_failure, failure.message, failure.is_invalid_grant)
        return self._note_token

    def without_token(self, integration: Integration, error: TokenError | AwsBusy) -> IntegrationChange:
        """Fail the streams that were due for lack of a token, and note why there was none."""
        logger.warning("No token", why=str(error))
        failure = classify(error)
        due = integration.lease.streams if integration.lease else []
        self._lease.keep([Outcome(name, integration.stream(name).asked, failure=failure) for name in due])

        def change(current: Integration) -> None:
            if failure.kind == "aws_busy" and integration.is_syncing:
                return  # Only a pause, after which what was asked for is still to be done.
            for name, status in integration.streams.items():
                current.streams[name].served = status.asked
            self._note_token_failure(str(error), failure.is_invalid_grant, current)

        return change

    def _note_token(self, integration: Integration) -> None:
        lifecycle.token_issued(integration, self._access.client, self._access.account_id, self._now())

    def _note_token_failure(self, message: str, refused: bool, integration: Integration) -> None:
        now = self._now()
        lifecycle.token_failed(integration, message, now, refused=refused)
        integration.check_at = self._schedule.check_again_at(integration, now)

    def _sync_round(self, integration: Integration, names: list[str], caller: Caller) -> list[Outcome]:
        runs: dict[str, Future[Outcome]] = {}
        # A thread for each, so a child can wait for its parent, which is started first.
        with ThreadPoolExecutor(len(names)) as pool:
            for name in names:
                runs[name] = pool.submit(self._sync_stream, integration, name, caller, runs)
        outcomes = [run.result() for run in runs.values()]
        if any(failure.kind == "lease_lost" for failure in _failures(outcomes)):
            logger.info("Stopped, because the lease was lost")
        else:
            logger.info("Synced", streams={outcome.stream: outcome.summary for outcome in outcomes})
            count("Syncs")
            self.synced += names
        return outcomes

    def _sync_stream(
        self, integration: Integration, name: str, caller: Caller, runs: Mapping[str, Future[Outcome]]
    ) -> Outcome:
        streams, status = self._streams, integration.stream(name)
        breaker = streams.breakers[name]
        if fault := streams.catalogue.fault_of(name):
            return Outcome(name, status.asked, failure=Failure("other", fault))
        if breaker.is_open(status, self._now()):
            return Outcome(name, status.asked, failure=LEFT_OUT)

        stream = streams.catalogue.declared[name]
        parent = None
        if above := stream.parent:
            parent = ParentStream(streams.records(above), integration.stream(above), runs.get(above))
        keeps_failing = status.failures > 1 and status.asked == status.served
        api = RioApi(caller, stream, failing=breaker.has_hung or keeps_failing)
        interval = self._schedule.every.get(name, self._schedule.interval)

        outcome = StreamRun(api, streams.records(name), self._lease.fence, status, parent, interval).run()
        breaker.note(integration.integration_id, status, outcome, self._now())
        return outcome


def _failures(outcomes: list[Outcome]) -> list[Failure]:
    return [outcome.failure for outcome in outcomes if outcome.failure]
