"""1,000 vehicles with 90 days each, as a scripted API serves them."""

from datetime import date, timedelta

from tests.client.scripted import ID, Reply, integration, page, stream
from tests.support.history import EVENTS

GRID = f"/customers/{ID}/streams/{EVENTS}"
IDS = [f"{number:036}" for number in range(1000)]


def serve(server):
    """The first page's last 62 days have counts. Truck 1 has lost the last, and RIO refuses Truck 2."""
    own, odd = f"/integrations/{ID}/streams", {IDS[1]: "lost", IDS[2]: "unavailable", IDS[-1]: "lost"}
    period = {"first_day": "2026-01-01", "last_day": "2026-03-31"}
    records = [{"id": each, "data": {"name": f"Truck {int(each)}"}} for each in reversed(IDS)]
    summaries = [{"parent": each, **period, "days": {odd.get(each, "complete"): 90}} for each in IDS]
    cells = [
        {"parent": each, "day": str(date(2026, 3, 31) - timedelta(days=back)), "entries": back}
        | {"state": "complete" if back else odd.get(each, "open"), "skipped": 0}
        for each in IDS[:50]
        for back in range(62)
    ]
    server.api("GET", "/deliveries", page())
    server.api(
        "GET", f"/integrations/{ID}", Reply(integration(streams={"assets": stream(), EVENTS: stream()}))
    )
    server.api("GET", f"{own}/assets/records", page(*records))
    server.api("GET", f"{own}/{EVENTS}/coverage/parents", page(*summaries))
    server.api("GET", f"{own}/{EVENTS}/coverage", page(*cells))
