"""The worker on the largest pages that it accepts, under the template's memory limit."""

import json
import re

import pytest

from rio_partner.rio.page import MAX_PAGE_BYTES
from tests.e2e.driving import differences
from tests.support.template import template

ALLOWED = template()["Resources"]["SyncFunction"]["Properties"]["MemorySize"]
NEARLY = MAX_PAGE_BYTES * 0.98
LISTS = ("assets", "drivers", "tags", "transport_orders")


def fill(customer, stream, records, pages):
    """In the way that takes most memory: many small members, and an emoji, which widens Python's text."""
    for record_id in customer.listing(stream).ids():
        customer.remove(stream, record_id)
    part = {"stop": 12, "name": "Ingolstadt", "position": [48.7665, 11.4258], "done": False}
    parts = [part] * int((NEARLY / records - 50) // len(json.dumps(part) + ", "))
    for number in range(records * pages):
        record = {"id": f"{number:06}", "name": "Lorry 🚚", "parts": parts}
        customer.put(stream, json.dumps(record, ensure_ascii=False))
    assert 0.95 < sum(map(len, customer.listing(stream).page(None).texts)) / MAX_PAGE_BYTES / pages < 1


@pytest.mark.parametrize(
    ("streams", "records", "pages"),
    [
        pytest.param(LISTS[:1], 10_000, 1, id="many records"),
        pytest.param(LISTS[:1], 1, 1, id="one record"),
        pytest.param(LISTS[:1], 100, 3, id="page after page"),
        pytest.param(LISTS, 100, 1, id="four lists at once"),
    ],
)
def test_pages_near_the_limit_are_stored(
    sandbox, shell, client, customer, streams, records, pages, tmp_path, monkeypatch
):
    monkeypatch.setattr(sandbox.rio, "page_size", records)
    for stream in streams:
        fill(customer, stream, records, pages)

    log = shell.invoke("SyncFunction").log

    report = re.search(r"It used (\d+) of (\d+) MB", log)
    assert report, log
    print(report[0])
    assert int(report[1]) < int(report[2]) == ALLOWED
    assert differences(client, customer, tmp_path) == []
