"""A loopback relay that puts the emulator some way off, and notes each call to the API."""

import threading
import time
from bisect import bisect_left
from contextlib import closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self
from urllib.parse import urlsplit

_API = "/_aws/execute-api/"
_OWN_HEADERS = ("connection", "content-length", "transfer-encoding")


class Distance(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, endpoint_url: str, delay: float) -> None:
        super().__init__(("127.0.0.1", 0), _Relay)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.target = urlsplit(endpoint_url).netloc
        self.delay = delay
        self.calls: list[float] = []

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def busiest_second(self) -> int:
        calls = sorted(self.calls)
        return max((bisect_left(calls, at + 1) - index for index, at in enumerate(calls)), default=0)


class _Relay(BaseHTTPRequestHandler):
    server: Distance
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, format: str, *args: Any) -> None:
        """Stay silent."""

    def _relay(self) -> None:
        if self.path.startswith(_API):
            self.server.calls.append(time.monotonic())
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        time.sleep(self.server.delay)
        with closing(HTTPConnection(self.server.target)) as onward:
            onward.request(self.command, self.path, body or None, dict(self.headers))
            reply = onward.getresponse()
            content = reply.read()
        self.send_response_only(reply.status)
        for name, value in reply.getheaders():
            if name.lower() not in _OWN_HEADERS:
                self.send_header(name, value)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = _relay  # noqa: N815 - names set by http.server
