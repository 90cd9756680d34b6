"""HTTP/1.1 with keep-alive on loopback, one thread per connection."""

import socket
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from rio_partner_cli.simulator.exchange import JSON, Refusal, Reply, Request, problem, whole_number

_BODY_SIZES = range(2**20 + 1)


class Server(ThreadingTCPServer):
    """Serves what `respond` returns. None drops the connection; so does a body that belies its length."""

    daemon_threads = True
    request_queue_size = 1024

    def __init__(self, respond: Callable[[Request], Reply | None]) -> None:
        super().__init__(("127.0.0.1", 0), _Connection)
        self.respond = respond
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.stopping = threading.Event()
        self._connections: set[socket.socket] = set()
        self._acceptor = threading.Thread(target=self._accept, name="rio-simulator", daemon=True)

    def start(self) -> None:
        self._acceptor.start()

    def stop(self) -> None:
        self.stopping.set()
        # A last connection wakes the acceptor at once, where serve_forever would wait out a poll interval.
        with socket.socket() as waker:
            waker.connect_ex(self.server_address)
        self._acceptor.join()
        self.server_close()
        for connection in self._connections.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def process_request(self, request: Any, client_address: Any) -> None:
        self._connections.add(request)
        super().process_request(request, client_address)

    def close_request(self, request: Any) -> None:
        self._connections.discard(request)
        super().close_request(request)

    def _accept(self) -> None:
        while not self.stopping.is_set():
            self.handle_request()


class _Connection(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Stay silent: the simulator keeps its own list of requests."""

    def _serve(self) -> None:
        try:
            reply = self.server.respond(self._read())
        except Refusal as refusal:
            reply = refusal.reply
        if reply is None or self.server.stopping.is_set():
            self.close_connection = True
        else:
            self._write(reply)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = _serve  # noqa: N815 - names set by http.server

    def _read(self) -> Request:
        # If the body is refused unread, the next request on this connection would begin with it.
        asked_to_close, self.close_connection = self.close_connection, True
        if "Transfer-Encoding" in self.headers:
            raise problem(411, "Send a Content-Length instead of a Transfer-Encoding.")
        length = whole_number("Content-Length", self.headers.get("Content-Length", "0"), _BODY_SIZES)
        body = self.rfile.read(length)
        self.close_connection = asked_to_close
        path, _, query = self.path.partition("?")
        return Request(method=self.command, path=path, query_string=query, headers=self.headers, body=body)

    def _write(self, reply: Reply) -> None:
        length = str(len(reply.body))
        headers = {"Content-Type": JSON, "Content-Length": length}
        headers.update((name.title(), value) for name, value in reply.headers.items())
        if self.close_connection:
            headers["Connection"] = "close"
        if headers["Content-Length"] != length:
            self.close_connection = True
        self.send_response_only(reply.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)


class Traffic:
    """What the simulator was asked, and how much of it at once."""

    def __init__(self) -> None:
        self.requests: list[Request] = []
        self.peaks: Counter[str | None] = Counter()
        self._in_flight: Counter[str | None] = Counter()
        self._lock = threading.Lock()

    @contextmanager
    def serving(self, request: Request) -> Iterator[None]:
        """Count a request. End the block before replying, or the client's next one would seem to overlap."""
        reader = request.integration_id if request.stream else None
        with self._lock:
            self.requests.append(request)
            self._in_flight[reader] += 1
            self.peaks[reader] = max(self.peaks[reader], self._in_flight[reader])
        try:
            yield
        finally:
            with self._lock:
                self._in_flight[reader] -= 1
