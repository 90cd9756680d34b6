"""RIO's `partner_integration` grant, with the errors of RFC 6749 section 5.2."""

from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass

from rio_partner_cli.simulator.customer import Customer
from rio_partner_cli.simulator.exchange import JSON, Refusal, Reply, Request, problem
from rio_partner_cli.simulator.notation import to_json
from rio_partner_cli.simulator.streams import STREAMS

TOKEN_PATH = "/oauth/token"

_FORM = "application/x-www-form-urlencoded"
_HEADERS = {"Content-Type": f"{JSON};charset=UTF-8", "Cache-Control": "no-store", "Pragma": "no-cache"}


def check_token_request(request: Request, client_id: str, client_secret: str) -> None:
    """Refuses whatever differs from the request that RIO documents."""
    if request.method != "POST":
        raise _error(405, "invalid_request", "Use POST.", Allow="POST")
    if request.credentials("basic") != b64encode(f"{client_id}:{client_secret}".encode()).decode():
        challenge = {"WWW-Authenticate": 'Basic realm="rio"'}
        raise _error(401, "invalid_client", "Send the client id and secret with HTTP Basic.", **challenge)
    if request.headers.get_content_type() != _FORM:
        raise _error(400, "invalid_request", f"Send Content-Type: {_FORM}.")
    if JSON not in request.accepted_types:
        raise _error(400, "invalid_request", f"Send Accept: {JSON}.")
    form = request.form
    if dict(form).get("grant_type") not in (None, "", "partner_integration"):
        raise _error(400, "unsupported_grant_type", "The grant type must be partner_integration.")
    names = sorted(name for name, value in form if value)
    if request.query_string or names != ["grant_type", "integration_id"]:
        raise _error(400, "invalid_request", "Send grant_type and integration_id, once each, in the body.")


def _error(status: int, code: str, description: str, **headers: str) -> Refusal:
    body = to_json({"error": code, "error_description": description})
    return Refusal(Reply(status, body, {**_HEADERS, **headers}))


@dataclass
class _Grant:
    customer: Customer
    expires_at: float
    revoked: bool = False


class Tokens:
    """Every token ever issued. Each opens one customer's data until the clock ends it."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._grants: dict[str, _Grant] = {}

    @property
    def issued(self) -> list[str]:
        return list(self._grants.copy())

    def issue(self, customer: Customer | None, lifetime: float, make: Callable[[Customer], str]) -> Reply:
        if customer is None or not customer.booked:
            raise _error(400, "invalid_grant", "The integration id is unknown or has ended.")
        token = make(customer)
        self._grants[token] = _Grant(customer, self._clock() + lifetime)
        scope = " ".join(stream.scope for name, stream in STREAMS.items() if name in customer.granted)
        body = {"access_token": token, "token_type": "bearer", "expires_in": lifetime, "scope": scope}
        return Reply(200, to_json(body), _HEADERS)

    def integration_id(self, request: Request) -> str | None:
        """Tell whose token the request carries, whether or not it is still good."""
        grant = self._grant(request)
        return grant.customer.integration_id if grant else None

    def authorise(self, request: Request) -> Customer:
        grant = self._grant(request)
        if grant is None or grant.revoked or self._clock() >= grant.expires_at or not grant.customer.booked:
            challenge = {"WWW-Authenticate": 'Bearer error="invalid_token"'}
            raise problem(401, "The bearer token is missing, unknown or expired.", challenge)
        if request.stream not in grant.customer.granted:
            challenge = {"WWW-Authenticate": 'Bearer error="insufficient_scope"'}
            raise problem(403, "This API is not granted to the partner.", challenge)
        return grant.customer

    def revoke(self, request: Request) -> None:
        if grant := self._grant(request):
            grant.revoked = True

    def revoke_all(self, customer: Customer) -> None:
        for grant in self._grants.copy().values():
            if grant.customer is customer:
                grant.revoked = True

    def _grant(self, request: Request) -> _Grant | None:
        return self._grants.get(request.credentials("bearer") or "")
