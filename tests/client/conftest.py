import os
from types import SimpleNamespace

import pytest

from rio_partner.client import Client
from tests.client.scripted import STACK, Scripted


@pytest.fixture
def dummy_aws(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("AWS_", "RIO_PARTNER_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for name, value in {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_REGION": "eu-west-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_MAX_ATTEMPTS": "1",
    }.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def clock(monkeypatch):
    """What the client paces itself by. Its sleep moves it."""
    clock = SimpleNamespace(now=1_000.0)
    moving = SimpleNamespace(
        now=lambda: clock.now, sleep=lambda time: setattr(clock, "now", clock.now + time)
    )
    monkeypatch.setattr("rio_partner.client.api.Clock", lambda: moving)
    return clock


@pytest.fixture
def server(dummy_aws, clock, monkeypatch):
    monkeypatch.setattr("urllib3.util.Retry.sleep", lambda *_: None)
    with Scripted() as scripted:
        monkeypatch.setenv("AWS_ENDPOINT_URL", scripted.url)
        monkeypatch.setenv("RIO_PARTNER_STACK", STACK)
        yield scripted


@pytest.fixture
def client(server):
    return Client(STACK)
