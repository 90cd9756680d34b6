"""The switch that `make test-plain-moto` relies on."""

from tests.support.lean_moto import REPLACEMENTS
from tests.support.stack import Stack


def replaced_internals():
    return [name for (owner, name), ours in REPLACEMENTS.items() if vars(owner)[name] is ours]


def scan_goes_over_http(stack):
    """`shortcut.py` leaves HTTP out, and is also the only way to the tenth of the replacements."""
    return "ResponseMetadata" in stack.aws.dynamodb.scan(TableName="ControlTable")


def test_the_switch_leaves_moto_as_it_is_shipped(monkeypatch):
    monkeypatch.setenv("PLAIN_MOTO", "1")
    with Stack() as stack:
        assert replaced_internals() == []
        assert scan_goes_over_http(stack)


def test_without_the_switch_the_internals_are_replaced_only_while_a_stack_runs(monkeypatch):
    monkeypatch.delenv("PLAIN_MOTO", raising=False)
    with Stack() as stack:
        assert len(replaced_internals()) == len(REPLACEMENTS)
        assert not scan_goes_over_http(stack)
    assert replaced_internals() == []
