"""Runs a state machine on whole stacks, which are too slow to shrink a failure on."""

import sys
import traceback

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.errors import Flaky
from hypothesis.stateful import run_state_machine_as_test


def run_machine(new_machine, examples, steps):
    quick = settings(
        report_multiple_bugs=False,
        max_examples=examples,
        stateful_step_count=steps,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(new_machine, settings=quick)


def where_it_fails(machine, run):
    """Returns the functions in the traceback of the first assertion that fails in `run(100, machine)`.

    Streams run in threads, so a kill may strike another call when Hypothesis repeats some steps. It then
    reports that they are flaky, with or without the assertion. So the machine itself notes what ended it.
    """
    endings = []

    class Watched(machine):
        def teardown(self):
            try:
                super().teardown()
            finally:
                endings.append(sys.exception())

    with pytest.raises((AssertionError, Flaky)):
        run(100, Watched)  # It stops at the first that fails.
    failures = [ending for ending in endings if isinstance(ending, AssertionError)]
    assert failures, "No assertion of the machine has failed"
    return [frame.name for frame in traceback.extract_tb(failures[0].__traceback__)]
