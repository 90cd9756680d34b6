"""The benchmark stands in for the stack's triggers, and must keep up with them. Nothing here is timed."""

import subprocess
import sys

from tests.support.template import ROOT


def test_the_section_that_prices_a_day_runs_to_its_end():
    ran = subprocess.run(
        [sys.executable, "-m", "benchmarks", "cost", "--rounds", "1"],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=False,
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "A month per customer at 1,000, dynamodb" in ran.stdout
    assert "`MaxConcurrentSyncs`, 2" in ran.stdout
