"""RIO's token endpoint, data APIs and marketplace, behind one loopback port."""

import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from random import Random
from typing import Self
from urllib.parse import unquote

from rio_partner_cli.simulator.control import CONTROL_PATH, serve_control
from rio_partner_cli.simulator.customer import Customer
from rio_partner_cli.simulator.exchange import (
    JSON,
    CutOff,
    Drop,
    Refusal,
    Reply,
    Request,
    Stall,
    json_reply,
    problem,
)
from rio_partner_cli.simulator.faults import Fault, FaultPlan, Injection, error_page
from rio_partner_cli.simulator.history import Manners, serve_history
from rio_partner_cli.simulator.marketplace import Marketplace, deliver
from rio_partner_cli.simulator.notation import draw_uuid
from rio_partner_cli.simulator.oauth import TOKEN_PATH, Tokens, check_token_request
from rio_partner_cli.simulator.paging import DEFAULT_PAGING, serve_list
from rio_partner_cli.simulator.server import Server, Traffic
from rio_partner_cli.simulator.shapes import Shape, Source, serve_shape
from rio_partner_cli.simulator.signing import KEYS_PATH, Signer
from rio_partner_cli.simulator.streams import EVENTS, FILES, STREAMS, stream_at
from rio_partner_cli.simulator.tachograph import serve_archive


class Simulator:
    """Serves inside a `with` block. Its settings are attributes, which may be changed at any time.

    `seed` decides the fleets and the random faults. `clock` drives token expiry and timestamps, while
    `latency` and stalls take real time.
    """

    def __init__(self, seed: int = 1, clock: Callable[[], float] = time.time) -> None:
        random = Random(seed)
        self.client_id = draw_uuid(random)
        self.client_secret = f"simulated-{random.getrandbits(96):024x}"
        self.webhook_url: str | None = None
        self.token_lifetime: float = 3600
        self.token_prefix = ""  # With one, tokens are opaque. Without, they are JWTs.
        self.latency = 0.0
        self.page_size = 100
        self.paging = dict(DEFAULT_PAGING)
        # RIO does not say whether the tachograph archive's `from` and `to` include their own instant.
        self.inclusive_bounds = True
        self.history = Manners()
        self.fault_rate = 0.0
        self.outage = False

        self._seed = seed
        self._clock = clock
        self._customers: dict[str, Customer] = {}
        self._shapes: dict[str, tuple[Shape, Source]] = {}
        self._file_ids = count(1001)
        self._lock = threading.Lock()
        self._tokens = Tokens(clock)
        self._faults = FaultPlan(random, self._tokens.revoke)
        self._marketplace = Marketplace(clock)
        self._traffic = Traffic()
        self._server = Server(self._respond)
        self._signer = Signer(issuer=self._server.url)

        self.requests = self._traffic.requests
        self.api_base_url = self.issuer = self._server.url
        self.token_url = self._server.url + TOKEN_PATH
        self.control_url = self._server.url + CONTROL_PATH
        self.control_key = secrets.token_urlsafe(32)

    def __enter__(self) -> Self:
        self._server.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.stop()

    @property
    def customers(self) -> list[Customer]:
        return list(self._customers.copy().values())

    @property
    def issued_tokens(self) -> list[str]:
        return self._tokens.issued

    def customer(self, integration_id: str) -> Customer | None:
        return self._customers.get(integration_id)

    def add_customer(
        self,
        assets: int = 5,
        drivers: int = 5,
        tags: int = 2,
        transport_orders: int = 3,
        files: int = 4,
        file_size: int | None = None,
    ) -> Customer:
        """Add a customer whose id already works at RIO, although the partner has not been told."""
        counts = {
            "assets": assets,
            "drivers": drivers,
            "tags": tags,
            "transport_orders": transport_orders,
            FILES: files,
        }
        with self._lock:
            seed = f"{self._seed}/{len(self._customers)}"
            customer = Customer(seed, self._clock, self._file_ids, counts, file_size)
            customer.granted |= self._shapes.keys()
            self._customers[customer.integration_id] = customer
        return customer

    def serve(self, name: str, shape: Shape, source: Source) -> None:
        """Adds a list, or replaces one, and grants it to every customer."""
        with self._lock:
            self._shapes = self._shapes | {name: (shape, source)}
            for customer in self._customers.values():
                customer.granted.add(name)

    def book(self, customer: Customer, push: bool = True) -> int | None:
        """Book the customer. Return the webhook's status, or None if nothing was pushed."""
        customer.booked = True
        return self._push(customer, "booked") if push else None

    def terminate(self, customer: Customer, push: bool = True) -> int | None:
        """End the booking. Return the webhook's status, or None if nothing was pushed."""
        customer.booked = False
        self.expire_tokens(customer)
        return self._push(customer, "terminated") if push else None

    def sign_in(self, customer: Customer) -> str:
        """Return the access token of a user of the customer's account who has signed in to the partner."""
        return self._signer.token(customer.account_id, self.client_id, self._clock() + self.token_lifetime)

    def expire_tokens(self, customer: Customer) -> None:
        self._tokens.revoke_all(customer)

    def peak_concurrency(self, customer: Customer) -> int:
        """Return the most data requests that were ever being served for this customer at once."""
        return self._traffic.peaks[customer.integration_id]

    def inject(
        self,
        fault: Fault,
        when: Callable[[Request], object] = lambda request: True,
        skip: int = 0,
        times: int | None = 1,
    ) -> Injection:
        """Lets `skip` matching requests pass, then strikes `times` of them, or all if that is None.

        A callable is run with the request, and the normal answer follows.
        """
        injection = Injection(fault, when, skip, times)
        self._faults.add(injection)
        return injection

    def clear_faults(self) -> None:
        """Forgets what was injected; `fault_rate` and `outage` stay as they are."""
        self._faults.clear()

    def _push(self, customer: Customer, message_type: str) -> int | None:
        if not self.webhook_url:
            return None
        message = self._marketplace.message(customer.integration_id, message_type, customer.name)
        return deliver(message, self.webhook_url)

    def _respond(self, request: Request) -> Reply | None:
        request.at = self._clock()
        if f"/{request.api}" == CONTROL_PATH:
            return serve_control(self, request)
        if request.path == KEYS_PATH:
            return json_reply(self._signer.key_set())
        request.stream = self._stream_at(request.path)
        if request.path == TOKEN_PATH:
            request.integration_id = dict(request.form).get("integration_id")
        else:
            request.integration_id = self._tokens.integration_id(request)
        with self._traffic.serving(request):
            self._server.stopping.wait(self.latency)
            reply = error_page(503) if self.outage else self._answer_with_faults(request)
            request.status = reply.status if reply else None
            return reply

    def _stream_at(self, path: str) -> str | None:
        for name, (shape, _) in self._shapes.items():
            if shape.values_in(path) is not None:
                return name
        return stream_at(path)

    def _answer_with_faults(self, request: Request) -> Reply | None:
        for fault in self._faults.faults_for(request, self.fault_rate):
            match fault:
                case Reply():
                    return fault
                case Drop():
                    return None
                case CutOff():
                    whole = self._answer(request)
                    headers = {**whole.headers, "Content-Length": str(len(whole.body))}
                    return replace(whole, body=whole.body[: len(whole.body) // 2], headers=headers)
                case Stall(seconds):
                    self._server.stopping.wait(seconds)
                case _:
                    fault(request)
        return self._answer(request)

    def _answer(self, request: Request) -> Reply:
        try:
            return self._issue_token(request) if request.path == TOKEN_PATH else self._serve_data(request)
        except Refusal as refusal:
            return refusal.reply

    def _issue_token(self, request: Request) -> Reply:
        check_token_request(request, self.client_id, self.client_secret)
        customer = self.customer(request.integration_id or "")
        return self._tokens.issue(customer, self.token_lifetime, self._partner_token)

    def _partner_token(self, customer: Customer) -> str:
        if self.token_prefix:
            return self.token_prefix + secrets.token_urlsafe(24)
        return self.sign_in(customer)  # It stands for a technical user of the account.

    def _serve_data(self, request: Request) -> Reply:
        name = request.stream
        if name is None:
            raise problem(404, "No API is served at this path.")
        if request.method != "GET":
            raise problem(405, "Use GET.", {"Allow": "GET"})
        customer = self._tokens.authorise(request)
        if name in self._shapes:
            shape, source = self._shapes[name]
            if (values := shape.values_in(request.path)) is not None:
                return serve_shape(request, shape, source(customer, request, *values), self.page_size)
        if not request.is_download and request.accepted_types.isdisjoint({JSON, "application/*", "*/*"}):
            raise problem(406, f"Send Accept: {JSON}.")
        if name == EVENTS:
            asset_id = unquote(request.path.rpartition("/")[2])
            if asset_id not in customer.listing("assets"):
                raise problem(404, "There is no such vehicle.")
            return serve_history(request, customer.history, asset_id, self.history)
        if name == FILES:
            return serve_archive(request, customer.archive, self.inclusive_bounds)
        return serve_list(request, STREAMS[name], customer.listing(name), self.paging[name], self.page_size)
