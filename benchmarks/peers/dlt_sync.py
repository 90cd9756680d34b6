"""The same sync with dlt: a rest_api source with parallel resources, merged into DuckDB.

One pipeline and one open database serve every customer, so that no measured run creates a table.
By default dlt unpacks nested lists into child tables. With KEEP_NESTED set it stores them as JSON, which is
less work and closer to what we do. With `components` in the event, it syncs the assets and a list for each.
With `periods`, it writes each asset's history as compressed JSON Lines.
"""

import gzip
import json
import os
import shutil
from functools import cache
from pathlib import Path
from typing import Any

import dlt
import duckdb
import requests
from dlt.sources.rest_api import rest_api_source

ENDPOINTS: dict[str, dict[str, object]] = {
    "assets": {
        "path": "assets/assets",
        "params": {"embed": "(tags,master_data)"},
        "paginator": {"type": "cursor", "cursor_path": "items[-1:].id", "cursor_param": "after"},
    },
    "drivers": {
        "path": "drivers/drivers",
        "params": {"embed": "(identifications,tags)"},
        "paginator": {"type": "json_link", "next_url_path": "_links.next.href"},
    },
    "tags": {"path": "tags/tags", "paginator": "single_page"},
}
COMPONENTS = {
    "name": "components",
    # Without this, even a parallel source asks for the parents of a page one after another.
    "parallelized": True,
    "include_from_parent": ["id"],
    "endpoint": {
        "path": "maintenance/assets/{resources.assets.id}/components",
        "paginator": "single_page",
        "data_selector": "items",
    },
}

database = duckdb.connect(os.environ["DUCKDB_FILE"])
pipeline = dlt.pipeline("rio", destination=dlt.destinations.duckdb(database), dataset_name="fleets")
lake = Path(os.environ["DLT_DATA_DIR"]) / "lake"


@cache
def token(integration_id: str) -> str:
    reply = requests.post(
        os.environ["RIO_TOKEN_URL"],
        data={"grant_type": "partner_integration", "integration_id": integration_id},
        auth=(os.environ["RIO_CLIENT_ID"], os.environ["RIO_CLIENT_SECRET"]),
        headers={"Accept": "application/json"},
        timeout=15,
    )
    return str(reply.json()["access_token"])


def records_in(table: str) -> list[dict[str, Any]]:
    """Without nulls and dlt's own columns."""
    rows = database.execute(f"SELECT to_json(record) FROM fleets.{table} AS record").fetchall()
    return [
        {
            name: value
            for name, value in json.loads(text).items()
            if value is not None and not name.startswith("_dlt_")
        }
        for (text,) in rows
    ]


def write_history(client: Any, periods: list[dict[str, str]]) -> None:
    endpoint = {"path": "history/historic-events/assets/{resources.assets.id}", "paginator": "single_page"}
    days = [
        COMPONENTS
        | {"name": f"day_{number}", "table_name": "history"}
        | {"endpoint": endpoint | {"params": period, "data_selector": "historic_events"}}
        for number, period in enumerate(periods)
    ]
    assets = {"name": "assets", "endpoint": {**ENDPOINTS["assets"], "data_selector": "items"}}
    configuration: Any = {"client": client, "resources": [assets, *days]}
    source = rest_api_source(configuration, parallelized=True, max_table_nesting=0)
    files = dlt.pipeline("history", destination=dlt.destinations.filesystem(str(lake)), dataset_name="fleets")
    files.run(source, loader_file_format="jsonl")


def count_lines() -> int:
    """And removes them."""
    lines = 0
    for path in (lake / "fleets" / "history").iterdir():
        with gzip.open(path) as file:
            lines += sum(1 for _ in file)
    shutil.rmtree(lake / "fleets" / "history")
    return lines


def handler(event: dict[str, Any], _context: object) -> list[Any] | int | None:
    if event.get("count_lines"):
        return count_lines()
    if table := event.get("list_ids_in"):
        return [row[0] for row in database.execute(f"SELECT id FROM fleets.{table}").fetchall()]
    if table := event.get("list_records_in"):
        return records_in(table)
    client = {
        "base_url": os.environ["RIO_API_BASE_URL"],
        "auth": {"type": "bearer", "token": token(event["integration_id"])},
    }
    if periods := event.get("periods"):
        write_history(client, periods)
        return None
    resources = {
        name: {"name": name, "endpoint": {**endpoint, "data_selector": "items"}}
        for name, endpoint in ENDPOINTS.items()
    }
    configuration: Any = {
        "client": client,
        "resource_defaults": {"primary_key": "id", "write_disposition": "merge"},
        "resources": [resources["assets"], COMPONENTS]
        if event.get("components")
        else list(resources.values()),
    }
    nesting: Any = 0 if os.environ["KEEP_NESTED"] else None
    pipeline.run(rest_api_source(configuration, parallelized=True, max_table_nesting=nesting))
    return None
