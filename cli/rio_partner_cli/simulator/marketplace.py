"""Pushes bookings and terminations to a webhook. RIO publishes no format, so this one is assumed."""

import threading
from collections.abc import Callable
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

from rio_partner_cli.simulator.exchange import JSON
from rio_partner_cli.simulator.notation import to_json, to_timestamp

_TIMEOUT_SECONDS = 60


class Marketplace:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._latest_millisecond = 0
        self._lock = threading.Lock()

    def message(self, integration_id: str, message_type: str, name: str | None = None) -> bytes:
        """Write a message that is later than the one before, even if the clock stands still."""
        with self._lock:
            self._latest_millisecond = max(int(self._clock() * 1000), self._latest_millisecond + 1)
            occurred_at = to_timestamp(self._latest_millisecond / 1000)
        message = {"integration_id": integration_id, "type": message_type, "occurred_at": occurred_at}
        if name:
            message["account_name"] = name
        return to_json(message)


def deliver(message: bytes, url: str) -> int:
    """POST a message, by http.client, which neither reads proxy settings nor follows a redirect."""
    parts = urlsplit(url)
    if parts.scheme != "http" or parts.hostname not in ("127.0.0.1", "localhost"):
        # The URL holds the webhook's secret, so the message leaves it out.
        raise ValueError(
            "The simulator pushes only to loopback; set webhook_url to http://127.0.0.1:PORT/..."
        )
    target = f"{parts.path}?{parts.query}" if parts.query else parts.path
    with closing(HTTPConnection("127.0.0.1", parts.port or 80, timeout=_TIMEOUT_SECONDS)) as connection:
        connection.request("POST", target, message, {"Content-Type": JSON})
        reply = connection.getresponse()
        reply.read()
        return reply.status
