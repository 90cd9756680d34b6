import pytest

from tests.client.conftest import clock, dummy_aws, server

__all__ = ["clock", "dummy_aws", "server"]


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr("rio_partner_cli.customers.waiting.POLL_SECONDS", 0)
    monkeypatch.setattr("rio_partner_cli.queues.dead_letters.POLL_SECONDS", 0)
