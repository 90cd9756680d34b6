"""The console's way to the stack, which outlasts expired credentials and learns what they allow."""

import threading
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

import boto3
from flask import current_app

from rio_partner.client import AccessDenied, Client, Unavailable

MOST_UNREAD_COUNTED = 100


class Access(NamedTuple):
    is_operator: bool = True
    unread: int = 0


class Connection:
    def __init__(
        self, stack_name: str, session: boto3.Session | None = None, endpoint_url: str | None = None
    ) -> None:
        self.stack_name = stack_name
        # Someone is waiting, and can reload. Large pages keep the calls for 1,000 customers few.
        self._connect = partial(Client, stack_name, session, endpoint_url, retries=2, page_size=1000)
        self._lock = threading.Lock()
        self._client: Client | None = None
        self.last_access: Access | None = None

    def client(self) -> Client:
        with self._lock:
            if self._client is None:
                self._client = self._connect()
            return self._client

    def drop(self) -> None:
        """Forget the client. The next request reads the AWS settings anew, and so finds a renewed login."""
        self._client = self.last_access = None

    def access(self, *, anew: bool = False) -> Access:
        """Return what the viewer may do, and how many deliveries are unread. Only operators list those."""
        if anew or self.last_access is None:
            with suppress(Unavailable):  # The page itself may still have something to show.
                self.last_access = self._probe()
        return self.last_access or Access()

    def _probe(self) -> Access:
        try:
            return Access(unread=len(list(islice(self.client().deliveries("unread"), MOST_UNREAD_COUNTED))))
        except AccessDenied:
            return Access(is_operator=False)


def connection() -> Connection:
    found: Connection = current_app.extensions["connection"]
    return found


def client() -> Client:
    return connection().client()
