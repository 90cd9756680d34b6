"""Waiting for a sync or an erasure, and judging how it ended."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from rio_partner_cli import terminal
from rio_partner_cli.customers.printing import in_state, record_count, status_text
from rio_partner_cli.customers.remedies import SYNCABLE
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.wording import count

if TYPE_CHECKING:
    from rio_partner.client import Client
    from rio_partner.models.views import IntegrationDetail, IntegrationView

ViewT = TypeVar("ViewT", bound="IntegrationView")

POLL_SECONDS = 1.0


def wait(
    client: Client, view: ViewT, done: Callable[[ViewT | IntegrationDetail], bool], timeout: float
) -> ViewT | IntegrationDetail:
    """Poll the customer until `done`, and return it as it is then."""
    deadline = time.monotonic() + timeout
    current: ViewT | IntegrationDetail = view
    with terminal.waiting("Waiting") as show:
        while not done(current):
            if time.monotonic() >= deadline:
                raise Failure(
                    f"Not finished after {timeout:g} s. The work goes on; "
                    f"follow it with `rio-partner show {view.integration_id}`.",
                    Exit.TRY_AGAIN,
                )
            records = count(record_count(current), "record")
            running = ", ".join(in_state(current, "running")) or "nothing"
            show(f"{status_text(current)}, {records}, running: {running}")
            time.sleep(POLL_SECONDS)
            current = client.integration(view.integration_id)
    return current


def sync_has_ended(view: IntegrationView, stream: str | None = None) -> bool:
    if view.status not in SYNCABLE or view.paused:
        return True
    # A booking that waits for its token, or for an erasure to finish, has not had its sync yet.
    waiting = view.status == "pending" or in_state(view, "never", stream)
    return not in_state(view, "running", stream) and (view.last_error is not None or not waiting)


def require_synced(view: IntegrationView, stream: str | None = None) -> None:
    # A stream that RIO does not grant is ordinary, unless it is the one that was asked for.
    failed = in_state(view, "failing", stream) + (in_state(view, "not_granted", stream) if stream else [])
    if view.paused:
        cause = "the customer is paused"
    elif view.last_error:
        cause = "there was no token"
    elif view.status != "active":
        cause = f"the customer is {view.status}"
    elif failed:
        cause = f"{', '.join(failed)} failed"
    else:
        return
    raise Failure(
        f"The sync is incomplete: {cause}. Run `rio-partner doctor {view.integration_id}`.", Exit.INCOMPLETE
    )
