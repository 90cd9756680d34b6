"""Lets a command tidy up when it is told to stop."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """A signal then unwinds the `with` blocks, as Ctrl-C does."""
    with ExitStack() as restoring:
        for ending in signal.Signals if threading.current_thread() is threading.main_thread() else ():
            # One that is ignored, as under nohup, stays ignored.
            if ending.name in ("SIGTERM", "SIGHUP") and signal.getsignal(ending) == signal.SIG_DFL:
                signal.signal(ending, lambda number, _: sys.exit(128 + number))
                restoring.callback(signal.signal, ending, signal.SIG_DFL)
        yield
