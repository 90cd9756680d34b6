"""Keeps track of the faults that a test injects. One that never strikes has tested nothing."""

import time
import traceback
from itertools import count

from rio_partner_cli.simulator import Simulator
from rio_partner_cli.simulator.faults import error_page


class Faults:
    def __init__(self):
        self._places = []

    def note(self, fault):
        """`fault` counts its strikes in `struck`."""
        frames = (frame for frame, _ in traceback.walk_stack(None))
        test = next((frame for frame in frames if "/tests/support/" not in frame.f_code.co_filename), None)
        self._places.append((fault, f"{test.f_code.co_filename}:{test.f_lineno}"))
        return fault

    def excuse(self, fault):
        """For one that the test expects to miss."""
        self._places = [(each, place) for each, place in self._places if each is not fault]

    def struck(self):
        return [fault for fault, _ in self._places if fault.struck]

    def unstruck(self):
        return [place for fault, place in self._places if not fault.struck]

    def at_each_place(self, inject):
        """Yield once for each place where `inject(skip)` strikes, and once for the run that it misses."""
        for skip in count():
            fault = inject(skip)
            yield skip
            if not fault.struck:
                assert skip, "The fault never struck"
                self.excuse(fault)
                return


class WatchedSimulator(Simulator):
    def __init__(self, faults, *arguments, **options):
        self._note_fault = faults.note
        super().__init__(*arguments, **options)

    def inject(self, *arguments, **options):
        return self._note_fault(super().inject(*arguments, **options))

    def go_down(self):
        """Every request fails, until `clear_faults`."""
        return self.inject(error_page(503), times=None)


def drip(stack, when):
    """These replies last until the job is out of time. Meanwhile, others get half a second to arrive."""

    def outlast_the_job(request):
        time.sleep(0.5)
        stack.now = max(stack.now, request.at + stack.seconds)

    return stack.rio.inject(outlast_the_job, when, times=None)
