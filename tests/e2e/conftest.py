from collections.abc import Iterator

import pytest

from rio_partner_cli.sandbox import Sandbox
from tests.e2e.driving import connect


@pytest.fixture(scope="session")
def sandbox() -> Iterator[Sandbox]:
    """One stack for each worker, so a test adds its own customers and undoes what else it changes."""
    with Sandbox() as box:
        yield box


@pytest.fixture(scope="module")
def client(sandbox):
    return connect(sandbox)
