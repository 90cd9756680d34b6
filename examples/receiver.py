"""Receive notifications on 127.0.0.1, and keep each customer's records in FOLDER/<id>.<stream>.json.

NOTIFY_SECRET=$(rio-partner notify secret) python examples/receiver.py STACK PORT FOLDER
"""

import json
import os
import sys
import threading
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import groupby
from pathlib import Path
from typing import Any

from standardwebhooks.webhooks import Webhook, WebhookVerificationError

from rio_partner.client import Client, PartnerError, Update

LONGEST_BODY = 64 * 1024
LONGEST_WAIT = 600  # Entries of a time series expire without an event.


def catch_up(client: Client, folder: Path) -> None:
    """It goes by the stack and not by an event, so a repeated, late or lost event does no harm."""
    state = {path.stem.replace(".", "/"): read(path)["position"] for path in folder.glob("*.json")}
    for key, updates in groupby(client.follow(state), lambda update: update.key):
        path = folder / f"{key.replace('/', '.')}.json"
        copy = read(path) if path.exists() else {}
        try:
            for update in updates:
                apply(update, copy)
        finally:  # The last stream's updates end with the error of any that failed.
            if update.kept_from:
                expire(copy, update.kept_from)
            save(path, copy)


def apply(update: Update, copy: dict[str, Any]) -> None:
    if update.reset:
        copy |= {"records": {}, "times": {}}
    for change in update.changes:
        if change.deleted:
            copy["records"].pop(change.id, None)
        else:
            copy["records"][change.id] = change.data
        if change.time:
            copy["times"][change.id] = change.time.timestamp()
    copy["position"] = update.position


def expire(copy: dict[str, Any], kept_from: datetime) -> None:
    for key in [key for key, time in copy["times"].items() if time < kept_from.timestamp()]:
        del copy["records"][key], copy["times"][key]


def read(path: Path) -> Any:
    return json.loads(path.read_text())


def save(path: Path, copy: dict[str, Any]) -> None:
    """Replace the file in one step, so that the records and their position always agree."""
    draft = path.with_name("draft")
    if copy["position"] is None:
        draft.unlink(missing_ok=True)  # A crash may have left this customer's records in it.
        path.unlink()
    else:
        draft.write_text(json.dumps(copy))
        draft.replace(path)


def serve(client: Client, webhook: Webhook, port: int, folder: Path) -> None:
    has_news = threading.Event()

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            try:
                length = max(0, min(int(self.headers.get("Content-Length", 0)), LONGEST_BODY))
                event = webhook.verify(self.rfile.read(length), dict(self.headers))
            except (WebhookVerificationError, ValueError):
                self.send_error(401)
                return
            if event["type"] in ("stream.changed", "integration.erased"):
                has_news.set()
            self.send_response(204)
            self.end_headers()

    folder.mkdir(exist_ok=True)
    server = ThreadingHTTPServer(("127.0.0.1", port), Receiver)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    while True:
        has_news.clear()
        try:
            catch_up(client, folder)
        except PartnerError as error:
            print(error, file=sys.stderr)
        has_news.wait(LONGEST_WAIT)


if __name__ == "__main__":
    if len(sys.argv) != 4 or not os.environ.get("NOTIFY_SECRET"):
        sys.exit(__doc__)
    serve(Client(sys.argv[1]), Webhook(os.environ["NOTIFY_SECRET"]), int(sys.argv[2]), Path(sys.argv[3]))
