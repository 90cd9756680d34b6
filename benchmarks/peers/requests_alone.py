"""The requests for the assets and for each one's components, and nothing else.

It is handed the token, uses a light client, parses only the assets and stores nothing, all in its favour.
"""

import json
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from http.client import HTTPConnection
from typing import Any
from urllib.parse import urlsplit

ASSETS = "/assets/assets?embed=(tags,master_data)"


def handler(event: dict[str, Any], _context: object) -> dict[str, bytes]:
    """Returns the reply for each asset."""
    own = threading.local()

    def connect() -> None:
        own.connection = HTTPConnection(urlsplit(event["base_url"]).netloc, timeout=15)

    def get(path: str) -> bytes:
        own.connection.request("GET", path, headers={"Authorization": f"Bearer {event['token']}"})
        return bytes(own.connection.getresponse().read())

    replies: dict[str, Future[bytes]] = {}
    with ThreadPoolExecutor(event["threads"], initializer=connect) as pool:
        page = pool.submit(get, ASSETS)
        while ids := [asset["id"] for asset in json.loads(page.result())["items"]]:
            # Ahead of this page's components, so that no thread ever waits for the list.
            page = pool.submit(get, f"{ASSETS}&after={ids[-1]}")
            replies |= {each: pool.submit(get, f"/maintenance/assets/{each}/components") for each in ids}
    return {asset_id: reply.result() for asset_id, reply in replies.items()}
