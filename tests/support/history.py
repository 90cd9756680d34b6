"""A fleet whose history a test writes itself."""

import gzip
import json

from rio_partner.clock import format_time

EVENTS = "vehicle_events"
STREAMS = f"assets,{EVENTS}"


def fleet(stack, vehicles=1, positions_a_day=0):
    """Returns the customer, who has not booked yet, and the vehicles' ids."""
    customer = stack.rio.add_customer(assets=vehicles, drivers=0, tags=0, transport_orders=0, files=0)
    customer.history.without_service.clear()
    customer.history.positions_a_day, customer.history.around_the_clock = positions_a_day, True
    return customer, sorted(customer.records("assets"))


def happen(customer, vehicle, *times, shown_at=0, **members):
    """Returns the entries' keys."""
    for at in times:
        record = {"id": f"e{at:.3f}", "occurred_at": format_time(at), **members}
        customer.history.add(vehicle, record, at, shown_at)
    return [f"e{at:.3f}" for at in times]


def read(stack, customer, kind="series", stream=EVENTS, cursor=None, limit=1000, **query):
    return stack.read(customer, stream, kind, cursor, limit, **query)[0]


def keys_of(items):
    return [item["data"]["id"] for item in items]


def states(stack, customer, vehicle):
    """A letter for each day."""
    return "".join(day["state"][0] for day in read(stack, customer, "coverage", parent=vehicle))


def shown_by_rio(customer, vehicles, start, end):
    events = ((each, event) for each in vehicles for event in customer.history.events(each, start, end))
    return sorted((each, json.loads(event.text)["id"]) for each, event in events if event.shown_at <= end)


def held(items):
    return sorted((item["parent"], item["data"]["id"]) for item in items)


def in_the_bucket(stack, *, old_versions=False):
    """Every line of every batch, parsed."""
    versions = stack.aws.s3.list_object_versions(Bucket="data-bucket").get("Versions", [])
    bodies = (
        stack.aws.s3.get_object(Bucket="data-bucket", Key=each["Key"], VersionId=each["VersionId"])["Body"]
        for each in versions
        if "/series/" in each["Key"] and (old_versions or each["IsLatest"])
    )
    return [json.loads(line) for body in bodies for line in gzip.decompress(body.read()).splitlines()]
