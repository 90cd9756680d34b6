import time

import pytest
from jinja2 import Environment

from tests.client.conftest import clock, dummy_aws, server
from tests.client.scripted import STACK
from tests.console.visiting import Visitor
from tests.stack.conftest import client, stack
from tests.support.stack import NAME

__all__ = ["client", "clock", "dummy_aws", "server", "stack"]


@pytest.fixture(autouse=True)
def two_hours_east(monkeypatch):
    monkeypatch.setenv("TZ", "EET-2")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.fixture(scope="session")
def compiled_templates():
    return {}


@pytest.fixture(autouse=True)
def compiling_each_template_once(monkeypatch, compiled_templates):
    """Every test makes its own app, which would compile them again."""
    compile_template = Environment.compile

    def remembered(environment, *arguments):
        if arguments not in compiled_templates:
            compiled_templates[arguments] = compile_template(environment, *arguments)
        return compiled_templates[arguments]

    monkeypatch.setattr(Environment, "compile", remembered)


@pytest.fixture
def console(client):
    """In front of the real handlers."""
    return Visitor(NAME).enter()


@pytest.fixture
def scripted(server):
    """In front of a server that answers what it is told to."""
    return Visitor(STACK).enter()


@pytest.fixture
def haulier(stack):
    customer = stack.book()
    stack.patch(customer, name="Müller Spedition", reference="K-7")
    return customer
