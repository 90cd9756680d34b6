"""What `doctor` finds."""

import threading
from collections import Counter
from itertools import islice

from flask import Blueprint

from rio_partner.client import AccessDenied, AwsNotConfigured, PartnerError, Unavailable
from rio_partner.models.views import IntegrationView
from rio_partner_cli.console.connection import client, connection
from rio_partner_cli.console.pages import render
from rio_partner_cli.doctor.examination import examine, not_made
from rio_partner_cli.doctor.finding import Finding

routes = Blueprint("health", __name__)

_WORST_FIRST = ("failed", "warning", "skipped", "ok")
_CUSTOMERS_SAMPLED = 100
# The checks make boto3 clients, and a session cannot do that in two threads at once.
_one_at_a_time = threading.Lock()


@routes.get("/health")
def stack() -> str:
    findings = _findings(None)
    return _render(findings, None, _steps_done(findings))


@routes.post("/customers/<integration_id>/check")
def customer(integration_id: str) -> str:
    """Check one customer. It is a POST, since it has RIO issue a new token."""
    view = client().integration(integration_id)
    return _render(_findings(view.integration_id), view, None)


def _findings(integration_id: str | None) -> list[Finding]:
    with _one_at_a_time:
        client().refresh()
        return list(examine(client(), integration_id, _not_made))


def _not_made(check: str, error: PartnerError) -> Finding:
    if isinstance(error, AwsNotConfigured) or (check == "api" and isinstance(error, Unavailable)):
        raise error
    if isinstance(error, AccessDenied):
        remedy = "It takes the stack's OperatorPolicyArn."
        return Finding(check, "skipped", "Your AWS credentials do not allow this check.", remedy)
    return not_made(check, error)


def _steps_done(findings: list[Finding]) -> int | None:
    """Count the steps taken towards a first customer. Return None once a customer has had access."""
    customers = list(islice(client().integrations(), _CUSTOMERS_SAMPLED))
    if any(view.status not in ("pending", "rejected") for view in customers):
        return None
    if any(each.check == "credentials" and each.result == "failed" for each in findings):
        return 1
    return 3 if any(view.status == "pending" for view in customers) else 2


def _render(findings: list[Finding], view: IntegrationView | None, steps_done: int | None) -> str:
    connection().access(anew=True)
    return render(
        "health.html",
        findings=sorted(findings, key=lambda finding: _WORST_FIRST.index(finding.result)),
        counts=Counter(finding.result for finding in findings),
        view=view,
        steps_done=steps_done,
    )
