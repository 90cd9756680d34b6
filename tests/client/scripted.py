"""A loopback server that stands in for AWS and a deployed stack, and answers what a test tells it to."""

import json
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from rio_partner.client.stack import OLDEST_STACK
from rio_partner.declarations.catalogue import declared_streams
from rio_partner.declarations.writing import as_shown
from rio_partner.integrations.attention import evident
from rio_partner.models.views import IntegrationView

ID = "0b5c7a52-6f0e-4c55-9d53-2f1f6f3c8a10"
OTHER_ID = "7d1e9c04-52aa-4b1f-8e36-c90d5b7f2e41"
STACK = "partner"
API = "/_aws/execute-api/abc123/v1"
TOKEN_FUNCTION = "/2015-03-31/functions/token/invocations"
OUTPUTS = {
    "ApiUrl": "https://abc123.execute-api.eu-west-1.amazonaws.com/v1",
    "WebhookUrl": "https://abc123.execute-api.eu-west-1.amazonaws.com/v1/webhook",
    "TokenFunctionName": "token",
    "Version": OLDEST_STACK,
}
PARAMETERS = {
    "Streams": "assets, tachograph_files",
    "StreamsFile": "streams.toml",
    "EraseAfterDays": "30",
    "SyncIntervalMinutes": "15",
    "MaxConcurrentSyncs": "5",
    "RioApiBaseUrl": "",
}


@dataclass
class Reply:
    body: object = ""
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)
    interim: tuple[int, ...] = ()

    def content(self) -> bytes:
        if isinstance(self.body, bytes):
            return self.body
        return (self.body if isinstance(self.body, str) else json.dumps(self.body)).encode()


@dataclass
class Request:
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]
    body: bytes


def problem(status: int, detail: str = "No such thing.") -> Reply:
    return Reply({"title": "Problem", "status": status, "detail": detail}, status)


def page(*items: str | dict, cursor: str | None = None, more: bool = False) -> Reply:
    texts = ",".join(item if isinstance(item, str) else json.dumps(item) for item in items)
    return Reply(f'{{"items":[{texts}],"next_cursor":{json.dumps(cursor)},"has_more":{json.dumps(more)}}}')


def stream(state: str = "ok", **changes: object) -> dict:
    return {
        "state": state,
        "last_success_at": None if state == "never" else "2026-03-01T12:00:00Z",
        "last_error": None,
        "records": 2,
        "set_aside": 0,
        "unconfirmed_deletions": 0,
        "version": "v1",
        "every_seconds": None,
        "failed_parents": 0,
        "skipped_parents": 0,
        "failed_files": 0,
        "lost_files": 0,
    } | changes


def integration(status: str = "active", **changes: object) -> dict:
    """Return a customer as the API shows it. Unless `attention` is given, it follows from the rest."""
    customer = {
        "integration_id": ID,
        "name": None,
        "reference": None,
        "account_id": None,
        "metadata": {},
        "status": status,
        "paused": False,
        "booked_at": "2026-03-01T11:00:00Z",
        "status_since": "2026-03-01T11:00:00Z",
        "disputed": False,
        "hold": False,
        "erase_at": None,
        "erasing": False,
        "erased_at": None,
        "last_error": None,
        "streams": {"assets": stream()},
        "feeds": {"assets": {"version": "v1", "kept_from": None}},
        "attention": [],
        "booking": None,
        "progress": {},
        "unread_parents": {},
        "unread_files": {},
        "file_orders": {},
    } | changes
    if "attention" not in changes:
        view = IntegrationView.model_validate(customer)
        customer["attention"] = [concern.model_dump() for concern in evident(view, view.streams)]
    return customer


def declarations() -> list[dict]:
    enabled = PARAMETERS["Streams"].split(", ")
    return [as_shown(each) | {"enabled": name in enabled} for name, each in declared_streams().items()]


class Scripted:
    def __init__(self) -> None:
        self.requests: list[Request] = []
        self.tunnels: list[str] = []
        self.tls: ssl.SSLContext | None = None
        self.outputs = dict(OUTPUTS)
        self._routes: dict[tuple[str, str], list[Reply | Callable[[Request], Reply]]] = {}
        self.on("POST", "/", self._describe_stack)
        self.api("GET", "/streams", page(*declarations()))
        scripted = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self) -> None:
                url = urlsplit(self.path)
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                request = Request(
                    self.command, url.path, dict(parse_qsl(url.query)), dict(self.headers), body
                )
                reply = scripted._answer(request)
                for status in reply.interim:
                    self.wfile.write(b"HTTP/1.1 %d Interim\r\nLink: </a.css>\r\n\r\n" % status)
                self.send_response(reply.status)
                for name, value in ({"Content-Length": str(len(reply.content()))} | reply.headers).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(reply.content())

            def do_CONNECT(self) -> None:
                """As a company's proxy, which ends TLS itself."""
                scripted.tunnels.append(self.path)
                self.send_response(200 if scripted.tls else 407)
                self.end_headers()
                with suppress(OSError):
                    if scripted.tls:
                        with scripted.tls.wrap_socket(self.connection, server_side=True) as inner:
                            Handler(inner, self.client_address, self.server)

            do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = answer  # noqa: N815

            def log_message(self, *_: object) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self) -> "Scripted":
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def on(self, method: str, path: str, *replies: Reply | Callable[[Request], Reply]) -> None:
        """Give these replies in turn, and the last one ever after. Any other path gets a 404 problem."""
        self._routes[method, path] = list(replies)

    def api(self, method: str, path: str, *replies: Reply | Callable[[Request], Reply]) -> None:
        self.on(method, API + path, *replies)

    def api_requests(self, method: str | None = None) -> list[Request]:
        return [each for each in self.requests if each.path.startswith(API) and method in {None, each.method}]

    def _answer(self, request: Request) -> Reply:
        self.requests.append(request)
        replies = self._routes.get((request.method, request.path), [problem(404)])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        return reply(request) if callable(reply) else reply

    def _describe_stack(self, request: Request) -> Reply:
        if dict(parse_qsl(request.body.decode()))["StackName"] != STACK:
            return cloudformation_error("ValidationError")
        return Reply(
            "<DescribeStacksResponse><DescribeStacksResult><Stacks><member>"
            f"<StackName>{STACK}</StackName><StackStatus>CREATE_COMPLETE</StackStatus>"
            f"<StackId>arn:aws:cloudformation:eu-west-1:123456789012:stack/{STACK}/1</StackId>"
            f"{_members('Output', self.outputs)}{_members('Parameter', PARAMETERS)}"
            "</member></Stacks></DescribeStacksResult></DescribeStacksResponse>"
        )


def cloudformation_error(code: str, message: str = "No.") -> Reply:
    return Reply(
        f"<ErrorResponse><Error><Code>{code}</Code><Message>{message}</Message></Error></ErrorResponse>", 400
    )


def _members(kind: str, values: dict[str, str]) -> str:
    members = "".join(
        f"<member><{kind}Key>{name}</{kind}Key><{kind}Value>{value}</{kind}Value></member>"
        for name, value in values.items()
    )
    return f"<{kind}s>{members}</{kind}s>"
