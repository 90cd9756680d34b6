"""Sits between the functions and moto: records each AWS call, and lets a test make it go wrong."""

import threading
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass

from botocore.exceptions import ClientError

WRITES = {
    "PutItem",
    "UpdateItem",
    "DeleteItem",
    "BatchWriteItem",
    "TransactWriteItems",
    "PutObject",
    "PutEvents",
}


class Killed(BaseException):
    """The function's process has gone. Not an Exception, so that no handler gets to tidy up."""


@dataclass(frozen=True)
class Call:
    function: str
    service: str
    operation: str
    request: dict

    def touches(self, table):
        return f"'{table}'" in repr(self.request)


@dataclass
class Interceptor:
    operation: str | None
    act: Callable
    when: Callable
    skip: int
    times: int | None
    struck: int = 0

    def strikes(self, call):
        if self.struck == self.times or self.operation not in (None, call.operation) or not self.when(call):
            return False
        if self.skip:
            self.skip -= 1
            return False
        self.struck += 1
        return True


def of_records(call):
    """The control table has transactions too."""
    return call.touches("RecordsTable")


def aws_error(code, **more):
    return ClientError({"Error": {"Code": code, "Message": "injected"}, **more}, "Injected")


class Wire:
    def __init__(self, note_fault):
        self._note_fault = note_fault
        self.calls = []
        self.dead = False
        self._interceptors = []
        self.lock = threading.RLock()  # moto is not thread-safe.

    def intercept(self, operation, act, when=lambda call: True, skip=0, times=1):
        """`act(call, send)` answers in place of AWS. `send(request)` makes the real call."""
        interceptor = Interceptor(operation, act, when, skip, times)
        self._interceptors.append(interceptor)
        return self._note_fault(interceptor)

    def fail(self, operation, code="InternalServerError", **which):
        def act(call, send):
            raise aws_error(code)

        return self.intercept(operation, act, **which)

    def kill(self, operation=None, *, after_it_lands=False, **which):
        def act(call, send):
            if after_it_lands:
                send(call.request)
            self.dead = True
            raise Killed

        return self.intercept(operation, act, **which)

    @contextmanager
    def released(self):
        """For an interceptor that runs another job, whose threads must get through meanwhile."""
        self.lock.release()
        try:
            yield
        finally:
            self.lock.acquire()

    def mend(self):
        self._interceptors.clear()

    def named(self, *operations):
        return [call for call in self.calls if call.operation in operations]

    def carry(self, call, send):
        with self.lock:
            if self.dead:
                raise Killed
            self.calls.append(call)
            for wanted in call.request["RequestItems"].values() if call.operation == "BatchGetItem" else []:
                if len(set(map(repr, wanted["Keys"]))) < len(wanted["Keys"]):
                    raise aws_error("ValidationException")  # As AWS does, whatever moto would.
            for interceptor in self._interceptors:
                if interceptor.strikes(call):
                    return interceptor.act(call, send)
            return send(call.request)
