"""The customers with which `rio-partner sandbox` starts."""

from contextlib import suppress

from rio_partner.client import Client, Unavailable
from rio_partner_cli.sandbox.deployment import Sandbox
from rio_partner_cli.sandbox.tools import Report
from rio_partner_cli.simulator import Customer, Request, Simulator
from rio_partner_cli.simulator.faults import error_page

# Each is named "example" or "sample" in some language. With the number of its vehicles.
_FLEETS = (
    ("Example Haulage", 5),
    ("Muster Spedition", 24),
    ("Sample Freight", 12),
    ("Beispiel Kühltransporte", 8),
    ("Transports Exemple", 17),
    ("Przykład Logistyka", 31),
    ("Voorbeeld Vracht", 9),
)
_FIRST_REFERENCE = 2001
_VEHICLES_MISSING = 12


def book(box: Sandbox, client: Client, number: int, report: Report, *, trouble: bool) -> Customer | None:
    """Book the customers, and return the one whose vehicles fail.

    That is the last, but never the first, for which the sample events are made.
    """
    troubled = None
    for index in range(number):
        round_, place = divmod(index, len(_FLEETS))
        name, vehicles = _FLEETS[place]
        if trouble and index > 0 and index == number - 1:
            customer = troubled = _with_missing_vehicles(box.rio)
        elif round_ == 0:
            customer = box.rio.add_customer(vehicles, drivers=vehicles)
        else:
            customer = box.rio.add_customer()
        customer.name = name if round_ == 0 else f"{name} {round_ + 1}"
        status = box.rio.book(customer)
        if status == 202:
            with suppress(Unavailable):  # A parameter may have broken the API, which `doctor` then shows.
                client.book(customer.integration_id, reference=f"K-{_FIRST_REFERENCE + index}")
        else:
            report(f"The webhook answered a booking with {status}, not 202")
    return troubled


def _with_missing_vehicles(rio: Simulator) -> Customer:
    """Add a customer for whom RIO serves the first page of vehicles, and fails on the second."""
    customer = rio.add_customer(assets=rio.page_size + _VEHICLES_MISSING, drivers=37)

    def is_a_later_page(request: Request) -> bool:
        is_own = request.integration_id == customer.integration_id
        return is_own and request.stream == "assets" and "after" in request.query

    rio.inject(error_page(503), when=is_a_later_page, times=None)
    return customer
