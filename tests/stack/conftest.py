import pytest

from tests.support.gateway import connected
from tests.support.stack import NAME, Stack


@pytest.fixture
def stack(request):
    """`@pytest.mark.deployed(Streams="assets")` sets stack parameters."""
    marks = reversed(list(request.node.iter_markers("deployed")))
    with Stack(**{name: value for mark in marks for name, value in mark.kwargs.items()}) as stack:
        yield stack
    assert stack.faults.unstruck() == [], "These faults were injected and never struck"


@pytest.fixture
def client(stack, monkeypatch):
    """The command reaches the same stack meanwhile."""
    monkeypatch.setenv("RIO_PARTNER_STACK", NAME)
    with connected(stack) as client:
        yield client
