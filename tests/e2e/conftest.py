from collections.abc import Iterator
from pathlib import Path

import pytest

from rio_partner_cli.sandbox.deployment import Sandbox
from tests.e2e.driving import connect


@pytest.fixture(scope="session")
def sandbox() -> Iterator[Sandbox]:
    """One stack for each worker, so a test adds its own customers and undoes what else it changes."""
    with Sandbox(streams=Path(__file__).with_name("streams.toml")) as box:
        yield box


@pytest.fixture(scope="module")
def client(sandbox):
    return connect(sandbox)
