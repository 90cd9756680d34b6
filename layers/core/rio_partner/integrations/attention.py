"""Finds why a customer needs an operator's attention. docs/runbook.md lists the codes."""

from collections.abc import Iterator, Mapping

from rio_partner.clock import HOUR, format_time
from rio_partner.declarations.model import Series
from rio_partner.declarations.remedies import cause_in
from rio_partner.integrations.model import Integration, StreamStatus
from rio_partner.integrations.schedule import Schedule
from rio_partner.models.views import Concern

_DISPUTE = "A message ended the booking, but RIO still issues tokens. Nothing is erased meanwhile."
_BOOKED_WHILE_PAUSED = "It has booked again while paused, so nothing is synced until it is resumed."
_LOST = "The stack lacks {:,} of the files, which RIO can no longer supply."
_REQUIRED = "It is declared as `required`, and RIO does not grant it."
_UNCONFIRMED = "Records that RIO no longer lists are still stored, and have been since {}."


def attention(integration: Integration, schedule: Schedule, now: float) -> list[Concern]:
    """Return all of a customer's concerns, the most urgent first."""
    concerns = [
        *evident(integration, {name: integration.stream(name) for name in schedule.streams}),
        *_at_risk(integration, schedule, now),
        *_required(integration, schedule),
        *_losses(integration),
        *_overdue(integration, schedule, now),
    ]
    if integration.booked_while_paused and integration.may_have_tokens:
        concerns.append(Concern(code="paused", message=_BOOKED_WHILE_PAUSED))
    return concerns


def is_stale(integration: Integration, schedule: Schedule, now: float) -> bool:
    """Tell whether the customer rings the alarm for stale data."""
    if any(_overdue(integration, schedule, now)) or any(_required(integration, schedule)):
        return True
    # A revoked customer has rung an alarm of its own, and nothing can be fetched for it.
    return integration.status != "revoked" and any(_at_risk(integration, schedule, now))


def evident(customer: Integration, streams: Mapping[str, StreamStatus]) -> Iterator[Concern]:
    """Yield the concerns that the stored state shows, whatever the time is."""
    if customer.erasing:
        return
    if customer.disputed:
        yield Concern(code="disputed", message=_DISPUTE)
    elif customer.status == "terminated" and customer.last_error:
        message = f"RIO has not confirmed that the booking ended. {customer.last_error}"
        yield Concern(code="end_not_confirmed", message=message)
    elif customer.status == "rejected":
        yield Concern(code="rejected", message="RIO refused this id for a day, and it is no longer tried.")
    elif customer.status == "revoked":
        message = "RIO has refused this customer for a day. The booking has probably ended."
        yield Concern(code="revoked", message=message)
    elif customer.status not in ("pending", "active") or customer.paused:
        return
    elif customer.last_error:
        message = f"RIO gives no access, so nothing is synced. {customer.last_error}"
        yield Concern(code="no_token", message=message)
    elif streams and all(stream.state == "not_granted" for stream in streams.values()):
        yield Concern(code="not_granted", message="RIO grants access to none of this customer's data.")
    else:
        for name, stream in streams.items():
            if stream.state == "failing" or (stream.state == "running" and stream.last_error):
                yield Concern(code="failing", stream=name, message=cause_in(stream.last_error or ""))


def _required(integration: Integration, schedule: Schedule) -> Iterator[Concern]:
    if integration.is_syncing:
        for name in schedule.streams:
            if schedule.lacks_required(name, integration.stream(name)):
                yield Concern(code="required_not_granted", stream=name, message=_REQUIRED)


def _losses(integration: Integration) -> Iterator[Concern]:
    if integration.may_have_tokens and not integration.erasing:
        for name, status in integration.streams.items():
            if status.lost_files:
                yield Concern(code="lost_files", stream=name, message=_LOST.format(status.lost_files))


def _overdue(integration: Integration, schedule: Schedule, now: float) -> Iterator[Concern]:
    """Yield what has waited too long. That goes by time alone, so it holds however healthy the runs look."""
    too_old = now - max(3 * HOUR, 3 * schedule.interval)
    if integration.erasing:
        since = integration.erase_ordered_at or now
        if since < too_old:
            yield Concern(code="overdue", message=f"The erasure began at {_when(since)}, and has not ended.")
        return

    for name, status in integration.streams.items():
        if 0 < status.upkeep_failing_since < too_old and not integration.hold:
            began = _when(status.upkeep_failing_since)
            message = f"Applying `keep`, `drop` or a deletion has failed since {began}."
            yield Concern(code="overdue", stream=name, message=message)
    if integration.end_needs_proof:
        since = max(schedule.retention.erase_at(integration), integration.status_since)
        if since < too_old and integration.last_error and not integration.disputed:
            yield Concern(code="overdue", message=f"The erasure has waited for RIO since {_when(since)}.")
    elif integration.paused or integration.status_since >= too_old:
        return
    elif integration.status == "pending" and integration.refused_at is None:  # Refusals end by themselves.
        message = f"RIO has neither confirmed nor refused the booking of {_when(integration.status_since)}."
        yield Concern(code="overdue", message=message)
    elif integration.status == "active":
        for name, status in integration.streams.items():
            if name in schedule.streams and status.state != "not_granted":
                yield from _old_data(name, status, min(too_old, now - 3 * schedule.every.get(name, 0)))


def _old_data(name: str, status: StreamStatus, too_old: float) -> Iterator[Concern]:
    if max(status.last_success_at or 0, status.expected_since) < too_old:
        since = f"since {_when(status.last_success_at)}" if status.last_success_at else "yet"
        yield Concern(code="stale", stream=name, message=f"There has been no complete sync {since}.")
    elif 0 < status.unconfirmed_since < too_old:
        message = _UNCONFIRMED.format(_when(status.unconfirmed_since))
        yield Concern(code="unconfirmed_deletions", stream=name, message=message)


def _at_risk(integration: Integration, schedule: Schedule, now: float) -> Iterator[Concern]:
    """Yield what RIO will drop before it is fetched, even in a pause: failing files, and a late series."""
    if integration.erasing or not integration.may_have_tokens:
        return
    for name in schedule.streams:
        if problem := integration.stream(name).files_problem:
            yield Concern(code="failed_files", stream=name, message=problem)
    for name, series in schedule.series.items():
        status = integration.stream(name).series
        if name not in schedule.streams or not status or not status.behind_since:
            continue
        since = status.behind_since
        if now - since > _tolerated_lag(series, schedule.every.get(name, schedule.interval)):
            dropped_at = since + series.available
            drops = "has been dropping them since" if now > dropped_at else "drops them from"
            message = f"Entries since {_when(since)} are not all fetched. RIO {drops} {_when(dropped_at)}."
            yield Concern(code="history_at_risk", stream=name, message=message)


def _tolerated_lag(series: Series, interval: float) -> float:
    """Return how far a series that is synced at this interval may fall behind without a warning."""
    lag = 0.75 * (series.available - series.late)  # Warn before the entries that RIO shows late are at stake.
    lag = max(lag, 3 * interval)  # Allow it three syncs, like any stream.
    lag = min(lag, series.available / 2)  # But leave half of the time for a remedy.
    # A series is an interval behind before each sync. That is no cause, unless RIO is dropping entries.
    return max(lag, min(1.5 * interval, series.available))


def _when(moment: float) -> str:
    return f"{format_time(moment)[:16].replace('T', ' ')} UTC"
