"""A reply that drips in is given up, although no single read times out."""

import socket
import threading
from contextlib import suppress

import pytest

from rio_partner.clock import Clock, Deadline
from rio_partner.models.errors import OutOfTime, RioUnavailable
from rio_partner.rio import transport
from rio_partner.rio.body import read_chunks

STATUS = b"HTTP/1.1 200 OK\r\n"
CHUNKED = STATUS + b"Transfer-Encoding: chunked\r\n\r\n"
DRIPS = 1000


@pytest.fixture
def fetch():
    """Asks a server that sends `start`, and then a byte every 20 ms. Returns how that ended."""
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def fetch(start, seconds):
            sent = []

            def drip():
                with listener.accept()[0] as connection, suppress(OSError):
                    connection.recv(4096)
                    connection.sendall(start)
                    while len(sent) < DRIPS:
                        Clock().sleep(0.02)
                        sent.append(connection.send(b"0"))

            server = threading.Thread(target=drip)
            server.start()
            url, deadline = (
                f"http://127.0.0.1:{listener.getsockname()[1]}/",
                Deadline.within(Clock(), seconds),
            )
            with (
                pytest.raises((OutOfTime, RioUnavailable)) as caught,
                transport.Transport().exchange(url, {}, deadline) as response,
            ):
                list(read_chunks(response, 10_000))
            server.join()
            assert len(sent) < DRIPS, "The server was heard out"
            return caught.type

        yield fetch


@pytest.mark.parametrize(
    "start",
    [STATUS[:-2], STATUS + b"X-Slow: ", CHUNKED, CHUNKED + b"0\r\nX-Trailer: ", STATUS + b"\r\n"],
    ids=["status", "headers", "chunk size", "trailer", "body"],
)
def test_no_part_of_a_reply_outlasts_the_deadline(fetch, start):
    assert fetch(start, seconds=0.4) in (OutOfTime, RioUnavailable)


def test_slow_headers_are_given_up_in_time_for_another_attempt(fetch, monkeypatch):
    monkeypatch.setattr(transport, "READ_TIMEOUT", 0.3)
    assert fetch(STATUS + b"X-Slow: ", seconds=120) is RioUnavailable
