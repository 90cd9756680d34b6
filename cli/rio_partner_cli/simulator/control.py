"""Routes for driving a running simulator by hand. They are never delayed, faulted or recorded.

    GET  /_simulator/customers                  every customer
    POST /_simulator/customers                  books a new one; fields: name, and how many assets, drivers,
                                                tags, transport_orders, files
    POST /_simulator/customers/<id>/book        books it again
    POST /_simulator/customers/<id>/terminate   ends its booking
    POST /_simulator/customers/<id>/drift       changes its data a little
    POST /_simulator/customers/<id>/sign-in     the access token of one of its users
    GET  /_simulator/customers/<id>/files       the tachograph files that it lists
    POST /_simulator/customers/<id>/files       adds one; fields: days_old, failing (true or false)
    POST /_simulator/customers/<id>/files/<file id>/fail       its download answers 500
    POST /_simulator/customers/<id>/files/<file id>/mend       its download works again
    POST /_simulator/customers/<id>/files/<file id>/replace    it becomes six bytes, marked as corrupted
    POST /_simulator/customers/<id>/files/<file id>/withdraw   it leaves the archive
    POST /_simulator/customers/<id>/files/deny  its whole archive answers 403, until /files/grant
    GET  /_simulator/faults                     the fault settings
    POST /_simulator/faults                     sets them; fields: fault_rate (0 to 1), outage (true or false)
    DELETE /_simulator/faults                   ends every fault, injected ones too

Each request needs the simulator's `control_key` as a bearer token. Fields are optional and form-encoded.
This text is also the answer to an unknown route.
"""

import json
import re
import secrets
from collections.abc import Callable, Collection
from http.client import HTTPException
from typing import Protocol

from rio_partner_cli.simulator.customer import Customer
from rio_partner_cli.simulator.exchange import Reply, Request, json_reply, problem, whole_number
from rio_partner_cli.simulator.fleet import DAY
from rio_partner_cli.simulator.streams import FILES

CONTROL_PATH = "/_simulator"

_COUNTS = ("assets", "drivers", "tags", "transport_orders", "files")
_RATE = re.compile(r"0|0?\.[0-9]+|1(\.0+)?")


class Controls(Protocol):
    """What these routes need of a simulator."""

    control_key: str
    fault_rate: float
    outage: bool

    @property
    def customers(self) -> list[Customer]: ...
    @property
    def add_customer(self) -> Callable[..., Customer]: ...
    def customer(self, integration_id: str) -> Customer | None: ...
    def book(self, customer: Customer) -> int | None: ...
    def terminate(self, customer: Customer) -> int | None: ...
    def sign_in(self, customer: Customer) -> str: ...
    def clear_faults(self) -> None: ...


def serve_control(rio: Controls, request: Request) -> Reply:
    # Every user of the machine can reach loopback, and so can every web page in a browser.
    offered = request.credentials("bearer") or ""
    if not secrets.compare_digest(offered.encode(), rio.control_key.encode()):
        raise problem(403, "Source the sandbox's `activate` script, and add -H @$box/simulator.key to curl.")
    request.parameters(())
    match request.method, request.path.strip("/").split("/")[1:]:
        case "GET", ["customers"]:
            return json_reply({"items": [_describe(customer) for customer in rio.customers]})
        case "POST", ["customers"]:
            fields = _fields(request, (*_COUNTS, "name"))
            company = fields.pop("name", None)
            counts = {name: whole_number(name, text, range(100_001)) for name, text in fields.items()}
            customer = rio.add_customer(**counts)
            customer.name = company
            return _announce(rio.book, customer, status=201)
        case "POST", ["customers", integration_id, "book"]:
            return _announce(rio.book, _find(rio, integration_id))
        case "POST", ["customers", integration_id, "terminate"]:
            return _announce(rio.terminate, _find(rio, integration_id))
        case "POST", ["customers", integration_id, "drift"]:
            customer = _find(rio, integration_id)
            customer.drift()
            return json_reply(_describe(customer))
        case "POST", ["customers", integration_id, "sign-in"]:
            return json_reply({"access_token": rio.sign_in(_find(rio, integration_id))})
        case _, ["customers", integration_id, "files", *rest]:
            return _serve_files(_find(rio, integration_id), request, rest)
        case "GET" | "POST" | "DELETE", ["faults"]:
            if request.method == "DELETE":
                rio.clear_faults()
                rio.fault_rate, rio.outage = 0, False
                for customer in rio.customers:
                    customer.archive.failing.clear()
            if request.method == "POST":
                _set_faults(rio, _fields(request, ("fault_rate", "outage")))
            return json_reply({"fault_rate": rio.fault_rate, "outage": rio.outage})
        case _:
            return _no_such_route()


def _serve_files(customer: Customer, request: Request, path: list[str]) -> Reply:
    archive = customer.archive
    match request.method, path:
        case "GET", []:
            return json_reply({"items": list(archive.records().values())})
        case "POST", []:
            fields = _fields(request, ("days_old", "failing"))
            days = whole_number("days_old", fields.get("days_old", "0"), range(10_001))
            is_failing = _flag(fields, "failing")
            file_id = customer.add_file(created=request.at - days * DAY, failing=is_failing)
            return json_reply(json.loads(archive.text(file_id)), 201)
        case "POST", ["deny" | "grant" as action]:
            _fields(request, ())
            customer.granted = customer.granted | {FILES} if action == "grant" else customer.granted - {FILES}
            return json_reply({"granted": FILES in customer.granted})
        case "POST", [file_id, "fail" | "mend" | "replace" | "withdraw" as action]:
            _fields(request, ())
            if file_id not in archive:
                raise problem(404, "This customer lists no such file. GET its `files` to see which it does.")
            actions: dict[str, Callable[[str], None]] = {
                "fail": archive.failing.add,
                "mend": archive.failing.discard,
                "replace": customer.corrupt_file,
                "withdraw": archive.remove,
            }
            actions[action](file_id)
            return json_reply({"listed": file_id in archive, "failing": file_id in archive.failing})
        case _:
            return _no_such_route()


def _no_such_route() -> Reply:
    return Reply(404, (__doc__ or "").encode(), {"Content-Type": "text/plain; charset=utf-8"})


def _flag(fields: dict[str, str], name: str) -> bool:
    if fields.get(name, "false") not in ("true", "false"):
        raise problem(400, f"{name} must be true or false.")
    return fields.get(name) == "true"


def _fields(request: Request, allowed: Collection[str]) -> dict[str, str]:
    fields = dict(request.form)
    if fields.keys() - allowed:
        raise problem(400, f"Send form fields (curl -d name=value) from: {', '.join(allowed)}.")
    return fields


def _find(rio: Controls, integration_id: str) -> Customer:
    if customer := rio.customer(integration_id):
        return customer
    raise problem(404, f"No customer has this integration id; GET {CONTROL_PATH}/customers lists them.")


def _describe(customer: Customer) -> dict[str, object]:
    counts = {name: len(customer.listing(name)) for name in _COUNTS if name != "files"}
    counts["files"] = len(customer.archive)
    return {"integration_id": customer.integration_id, "booked": customer.booked, **counts}


def _announce(change: Callable[[Customer], int | None], customer: Customer, status: int = 200) -> Reply:
    try:
        webhook_status = change(customer)
    except (OSError, HTTPException, ValueError) as error:
        detail = f"{customer.integration_id} has changed, but the push failed ({type(error).__name__})."
        raise problem(502, f"{detail} Check that the webhook is up on loopback.") from error
    return json_reply({**_describe(customer), "webhook_status": webhook_status}, status)


def _set_faults(rio: Controls, fields: dict[str, str]) -> None:
    if not _RATE.fullmatch(fields.get("fault_rate", "0")):
        raise problem(400, "fault_rate must be a number from 0 to 1, such as 0.1.")
    outage = _flag(fields, "outage")
    if "fault_rate" in fields:
        rio.fault_rate = float(fields["fault_rate"])
    if "outage" in fields:
        rio.outage = outage
