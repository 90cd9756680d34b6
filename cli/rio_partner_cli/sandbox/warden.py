"""A script that cleans up after a workspace once its standard input closes.

The system closes that pipe however the owner ends, so this also covers a crash and SIGKILL. Each line on it
is a further command to run then, as JSON.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def guard() -> None:
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    # An idle process leads the group, so that the warden can kill the group and live on.
    leader = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, process_group=0)
    folder = Path(tempfile.mkdtemp(prefix="rio-partner-"))
    commands: list[str] = []
    try:
        print(json.dumps({"group": leader.pid, "folder": str(folder)}), flush=True)
        commands = sys.stdin.readlines()
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(leader.pid, signal.SIGKILL)
        leader.wait()
        for command in reversed(commands):
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                subprocess.run(json.loads(command), stdout=subprocess.DEVNULL, timeout=60)
        remove(folder)


def remove(folder: Path) -> None:
    # A process that is being killed may still finish creating a file.
    for _ in range(50):
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            return
        time.sleep(0.1)


if __name__ == "__main__":
    guard()
