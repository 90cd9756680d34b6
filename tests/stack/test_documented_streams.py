"""The declarations in docs/streams.md and the first in docs/declarations.md, as they stand there."""

import tomllib

from rio_partner_cli.simulator import Shape
from tests.stack.test_declared_paging import AS_RFMS
from tests.support.declaring import assert_holds, numbered
from tests.support.shell import blocks

EXAMPLES = "\n".join([*blocks("streams.md", "toml"), blocks("declarations.md", "toml")[0]])


def test_every_example_syncs(stack):
    stack.rio.page_size = 3
    customer = stack.rio.add_customer(assets=0)
    for number in range(4):
        customer.put("assets", {"id": f"v{number}", "identification": f"VIN{number}" if number else None})
    fences = Shape(
        "/geofences/v2/geofences", ("data", "geofences"), "cursor", "page_token", ("meta", "next_token")
    )
    served = {
        "geofences": (fences, lambda *_: numbered(7, "geofence_id")),
        "tags": (Shape("/tags/tags", type="offset", parameter="offset"), lambda *_: numbered(7)),
        "components": (
            Shape("/components/assets/{}/components"),
            lambda *asked: numbered(2) if asked[2] == "v1" else None,
        ),
        "service_state": (Shape("/service_state/state", ()), lambda _, request: request.query),
        "vehicles": (Shape(**vars(AS_RFMS) | {"path": "/vehicles/vehicles"}), lambda *_: numbered(7, "vin")),
    }
    for name, how in served.items():
        stack.rio.serve(name, *how)
    stack.declare(EXAMPLES, Streams=",".join(["assets", *tomllib.loads(EXAMPLES)]))
    stack.book(customer)

    drivers = customer.records("drivers").values()
    expected = {
        "geofences": numbered(7, "geofence_id"),
        "tags": numbered(7),
        "drivers": [
            {k: v for k, v in each.items() if k not in ("email", "phone_number")} for each in drivers
        ],
        "components": numbered(2),
        "service_state": [{"vin": f"VIN{number}"} for number in (1, 2, 3)],
        "vehicles": numbered(7, "vin"),
    }
    for name in tomllib.loads(EXAMPLES):
        assert_holds(stack, customer, name, expected[name])
