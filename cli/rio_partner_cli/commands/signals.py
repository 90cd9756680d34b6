"""For the commands that stay up."""

import signal
import sys


def unwind_on_signals() -> None:
    """Lets a signal unwind the `with` blocks, so that all is gone by the time the command exits."""
    for ending in signal.Signals:
        # One that is ignored, as under nohup, stays ignored.
        if ending.name in ("SIGTERM", "SIGHUP") and signal.getsignal(ending) == signal.SIG_DFL:
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
