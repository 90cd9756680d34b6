"""Fetches, parses and compresses each vehicle's days, and nothing else.

It is handed the token and the vehicles, uses a light client, compresses each reply as it came, and stores
nothing, all in its favour.
"""

import gzip
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from itertools import product
from typing import Any
from urllib.parse import urlencode, urlsplit


def handler(event: dict[str, Any], _context: object) -> int:
    """Returns the number of entries."""
    own = threading.local()

    def connect() -> None:
        own.connection = HTTPConnection(urlsplit(event["base_url"]).netloc, timeout=15)

    def read(period: dict[str, str], vehicle: str) -> int:
        path = f"/history/historic-events/assets/{vehicle}?{urlencode(period)}"
        own.connection.request("GET", path, headers={"Authorization": f"Bearer {event['token']}"})
        body = own.connection.getresponse().read()
        entries = json.loads(body)["historic_events"]
        gzip.compress(body, event["level"])
        return len(entries)

    with ThreadPoolExecutor(event["threads"], initializer=connect) as pool:
        return sum(pool.map(lambda pair: read(*pair), product(event["periods"], event["vehicles"])))
