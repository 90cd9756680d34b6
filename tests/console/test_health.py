"""The page around `doctor`'s findings. The browser's tests run every check, on the sandbox."""

import pytest

from rio_partner.client import AccessDenied
from rio_partner_cli.doctor import notification_checks, stack_checks

pytestmark = pytest.mark.deployed(Streams="tags")


@pytest.fixture(autouse=True)
def without_the_checks_that_need_a_deployed_stack(monkeypatch):
    for name in ("concurrency", "webhook", "queues"):
        monkeypatch.setattr(stack_checks, name, lambda client: ())
    monkeypatch.setattr(notification_checks, "alarms", lambda client: ())


def test_a_new_stack_is_led_step_by_step_to_its_first_customer(stack, client, console):
    def next_step():
        return [
            text.removeprefix("Next: ") for text in console.get("/health").texts("[aria-current=step] p")[:1]
        ]

    stack.aws.secretsmanager.delete_secret(SecretId="CredentialsSecret", ForceDeleteWithoutRecovery=True)
    stack.aws.secretsmanager.create_secret(Name="CredentialsSecret")
    assert next_step() == ["Register with RIO, and store its credentials"]
    stack.set_credentials(stack.rio.client_id, stack.rio.client_secret)
    assert next_step() == ["Get a first customer"]
    client.book(stack.rio.add_customer().integration_id)
    assert next_step() == ["Wait for RIO to give access"]
    stack.settle()
    assert next_step() == []


def test_faults_come_first_with_their_remedies(stack, console, haulier):
    stack.webhook(b"a test")
    answer = console.get("/health")
    assert answer.texts(".entries .badge") == ["Failed", *["OK"] * 5]
    assert "rio-partner webhooks replay" in answer.texts(".entries > li")[0]
    assert "1 fault, 0 warnings, 5 in order." in answer.text


def test_a_check_that_is_not_allowed_is_no_fault(console, haulier, monkeypatch):
    def denied(client):
        raise AccessDenied("No.")

    monkeypatch.setattr(stack_checks, "queues", denied)
    assert "0 faults, 0 warnings, 6 in order, 1 not allowed." in console.get("/health").text
