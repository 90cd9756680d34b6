"""A user at some distance from the stack, who runs the command and the SQLite example."""

import sysconfig
import time
from dataclasses import dataclass
from pathlib import Path

from benchmarks.distance import Distance
from benchmarks.function import PEERS, Function, Runtime
from benchmarks.report import require
from benchmarks.stack import Stack

COMMAND = Path(sysconfig.get_path("scripts")) / "rio-partner"
REPLICA = Path(__file__).parents[1] / "examples" / "sqlite_replica.py"


@dataclass(frozen=True)
class Run:
    seconds: float  # From the start of the process.
    calls: int
    busiest_second: int
    peak_megabytes: float
    output: str


@dataclass(frozen=True)
class Reader:
    stack: Stack
    distance: Distance

    def command(self, *arguments: object) -> Run:
        return self._run(COMMAND, *arguments, "--stack", self.stack.box.stack_name, "--json")

    def replicate(self, database: Path) -> Run:
        return self._run(REPLICA, self.stack.box.stack_name, database)

    def _run(self, *arguments: object) -> Run:
        environment = self.stack.environment() | {"AWS_ENDPOINT_URL": self.distance.url}
        self.distance.calls.clear()
        began = time.perf_counter()
        with Function(PEERS / "script.py", Runtime(self.stack.runtime.python), environment) as process:
            ran = process.invoke([str(each) for each in arguments])
            seconds = time.perf_counter() - began
        require(ran.result is None, f"{arguments[1]} failed: {ran.result}")
        calls, busiest = len(self.distance.calls), self.distance.busiest_second()
        return Run(seconds, calls, busiest, ran.peak_megabytes, ran.log)
