"""A temporary folder and a process group, neither of which outlives its owner."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Self

from rio_partner_cli.failure import Exit, Failure

Command = Sequence[str | Path]

WARDEN = Path(__file__).with_name("warden.py")
LINES_IN_AN_ERROR = 30


class SandboxError(Failure):
    """The sandbox could not do what was asked. The message is written for the user."""

    def __init__(self, message: str) -> None:
        super().__init__(message, Exit.INCOMPLETE)


class Workspace:
    def __enter__(self) -> Self:
        if os.name != "posix":
            raise SandboxError("The sandbox needs Linux or macOS. On Windows, run it inside WSL.")
        self._background: list[subprocess.Popen[bytes]] = []
        # In a group of its own, so that a signal to ours does not take it along.
        self._warden = subprocess.Popen(
            [sys.executable, "-I", WARDEN], stdin=subprocess.PIPE, stdout=subprocess.PIPE, process_group=0
        )
        assert self._warden.stdout
        greeting = self._warden.stdout.readline()
        if not greeting:
            self._warden.communicate()
            raise SandboxError("Could not make a temporary folder. Check TMPDIR and the free disk space.")
        guarded = json.loads(greeting)
        self._group: int = guarded["group"]
        self.folder = Path(guarded["folder"])
        return self

    def __exit__(self, *_: object) -> None:
        self._warden.communicate()
        for process in self._background:
            process.wait()

    def run_at_end(self, command: Sequence[str]) -> None:
        """Register a command that removes what no process group holds. The last one runs first."""
        assert self._warden.stdin
        self._warden.stdin.write(f"{json.dumps(command)}\n".encode())
        self._warden.stdin.flush()

    def start(
        self, command: Command, environment: Mapping[str, str], log: Path, cwd: Path | None = None
    ) -> subprocess.Popen[bytes]:
        with log.open("ab") as output:
            process = subprocess.Popen(
                command,
                cwd=cwd or self.folder,
                env={**environment, "TMPDIR": str(self.folder)},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                process_group=self._group,
            )
        self._background.append(process)
        return process

    def run(
        self, command: Command, environment: Mapping[str, str], failure: str, cwd: Path | None = None
    ) -> subprocess.CompletedProcess[str]:
        """Runs a command to its end. If it fails, raises `failure` followed by its last output."""
        result = subprocess.run(
            command,
            cwd=cwd or self.folder,
            env={**environment, "TMPDIR": str(self.folder)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            process_group=self._group,
        )
        if result.returncode:
            raise SandboxError(f"{failure}\n{last_lines(result.stdout + result.stderr)}")
        return result


def await_output(wanted: str, read_output: Callable[[], str], seconds: float, failure: str) -> None:
    """Wait until a process has said `wanted`. If it does not, raise `failure` followed by its last output."""
    deadline = time.monotonic() + seconds
    while wanted not in read_output():
        if time.monotonic() > deadline:
            raise SandboxError(f"{failure}\n{last_lines(read_output())}")
        time.sleep(0.05)


def last_lines(output: str) -> str:
    return "\n".join(output.expandtabs().strip().splitlines()[-LINES_IN_AN_ERROR:])
