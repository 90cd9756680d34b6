import pytest

from tests.support.gateway import connected
from tests.support.stack import Stack


@pytest.fixture
def stack(request):
    """`@pytest.mark.deployed(Streams="assets")` sets stack parameters."""
    marks = reversed(list(request.node.iter_markers("deployed")))
    with Stack(**{name: value for mark in marks for name, value in mark.kwargs.items()}) as stack:
        yield stack
    assert stack.faults.unstruck() == [], "These faults were injected and never struck"


@pytest.fixture
def client(stack):
    with connected(stack) as client:
        yield client
