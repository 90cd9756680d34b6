"""The four rules, and the examples that are built on them, keep a copy exact."""

import pytest

from rio_partner.integrations.model import SeriesStatus
from rio_partner.series.writer import SeriesWriter
from tests.support.copies import DltCopy, HttpCopy, ReceiverCopy
from tests.support.copy_machine import CopyMachine, keeping
from tests.support.machines import run_machine, where_it_fails


def run(examples, machine):
    run_machine(machine, examples, steps=10)


def test_a_copy_that_knows_only_http_and_the_receiver_stay_exact():
    run(25, keeping(HttpCopy, ReceiverCopy))


def test_the_dlt_example_stays_exact():
    run(4, keeping(DltCopy))


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ("drop", (SeriesWriter, "deliver_again", lambda *_: None)),
        ("change_keep", (SeriesStatus, "kept_from", lambda status, now, hold: now - status.keep)),
    ],
    ids=["a rewrite that is not delivered", "a kept_from that moves back"],
)
def test_the_machine_notices(monkeypatch, rule, fault):
    """It only waits and applies the one rule, which among all would be drawn too seldom."""
    monkeypatch.setattr(*fault)
    others = {each.function.__name__ for each in CopyMachine.setup_state().rules} - {rule, "wait"}
    narrowed = type("Narrowed", (keeping(HttpCopy),), dict.fromkeys(others))
    assert "look" in where_it_fails(narrowed, run)
