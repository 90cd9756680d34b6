"""A request, and everything that can come of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from email.message import Message
from http import HTTPStatus
from urllib.parse import parse_qsl, urlencode

from rio_partner_cli.simulator.notation import to_json
from rio_partner_cli.simulator.streams import FILES, STREAMS

JSON = "application/json"
BYTES = "application/octet-stream"


@dataclass(frozen=True)
class Reply:
    status: int = 200
    body: bytes = b""
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Drop:
    """Close the connection without answering."""


@dataclass(frozen=True)
class CutOff:
    """Announce the whole answer, send half of its body and close the connection."""


@dataclass(frozen=True)
class Stall:
    """Wait before answering."""

    seconds: float


class Refusal(Exception):
    """Ends a request with an error reply."""

    def __init__(self, reply: Reply) -> None:
        super().__init__(reply.status)
        self.reply = reply


def json_reply(value: object, status: int = 200) -> Reply:
    return Reply(status, to_json(value))


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Refusal:
    """Make a refusal with a problem document, which is assumed since RIO's error bodies are unknown."""
    body = to_json({"title": HTTPStatus(status).phrase, "status": status, "detail": detail})
    return Refusal(Reply(status, body, {"Content-Type": "application/problem+json", **(headers or {})}))


@dataclass(kw_only=True, eq=False)
class Request:
    """One request as it arrived. `status` stays None until it is answered, and for good if it is dropped."""

    method: str
    path: str
    query_string: str
    headers: Message = field(repr=False)
    body: bytes = field(repr=False)
    stream: str | None = None
    integration_id: str | None = None
    status: int | None = None
    at: float = 0.0

    @property
    def api(self) -> str:
        return self.path.lstrip("/").partition("/")[0]

    @property
    def query(self) -> dict[str, str]:
        return dict(self._pairs)

    @property
    def _pairs(self) -> list[tuple[str, str]]:
        try:
            # A key may hold half of a surrogate pair.
            return parse_qsl(self.query_string, keep_blank_values=True, errors="surrogatepass")
        except UnicodeError:
            return parse_qsl(self.query_string, keep_blank_values=True)

    @property
    def form(self) -> list[tuple[str, str]]:
        return parse_qsl(self.body.decode(errors="replace"), keep_blank_values=True)

    @property
    def is_download(self) -> bool:
        return self.stream == FILES and self.path != STREAMS[FILES].path and BYTES in self.accepted_types

    @property
    def accepted_types(self) -> set[str]:
        entries = self.headers.get("Accept", "*/*").split(",")
        return {entry.partition(";")[0].strip().lower() for entry in entries}

    def credentials(self, scheme: str) -> str | None:
        given, _, credentials = self.headers.get("Authorization", "").partition(" ")
        return credentials if given.lower() == scheme else None

    def parameters(self, allowed: Collection[str]) -> dict[str, str]:
        """Return the query, or refuse it if it repeats a name or holds one that is not allowed."""
        pairs = self._pairs
        query = dict(pairs)
        if len(query) < len(pairs):
            raise problem(400, "A query parameter is given twice.")
        if unknown := query.keys() - allowed:
            raise problem(400, f"Unknown query parameters {sorted(unknown)}; known are {sorted(allowed)}.")
        return query

    def link(self, **changes: object) -> str:
        """Return this request's URL with some parameters replaced."""
        return f"http://{self.headers['Host']}{self.path}?{urlencode({**self.query, **changes})}"


def whole_number(name: str, text: str, allowed: range = range(2**31)) -> int:
    if text.isascii() and text.isdigit() and len(text) <= 10 and int(text) in allowed:
        return int(text)
    raise problem(400, f"{name} must be a whole number from {allowed[0]} to {allowed[-1]}.")


def page_reply(items: list[bytes], **members: object) -> Reply:
    """Joins records that are already serialised, so that each is served byte for byte."""
    rest = b"".join(b",%b:%b" % (to_json(name), to_json(value)) for name, value in members.items())
    return Reply(200, b'{"items":[%b]%b}' % (b",".join(items), rest))
