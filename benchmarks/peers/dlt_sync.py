"""The same sync with dlt: a rest_api source with parallel resources, merged into DuckDB.

One pipeline and one open database serve every customer, so that no measured run creates a table.
By default dlt unpacks nested lists into child tables. With KEEP_NESTED set it stores them as JSON, which is
less work and closer to what we do.
"""

import os
from functools import cache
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

database = duckdb.connect(os.environ["DUCKDB_FILE"])
pipeline = dlt.pipeline("rio", destination=dlt.destinations.duckdb(database), dataset_name="fleets")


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


def handler(event: dict[str, Any], _context: object) -> list[str] | None:
    if table := event.get("list_ids_in"):
        return [row[0] for row in database.execute(f"SELECT id FROM fleets.{table}").fetchall()]
    configuration: Any = {
        "client": {
            "base_url": os.environ["RIO_API_BASE_URL"],
            "auth": {"type": "bearer", "token": token(event["integration_id"])},
        },
        "resource_defaults": {"primary_key": "id", "write_disposition": "merge"},
        "resources": [
            {"name": name, "endpoint": {**endpoint, "data_selector": "items"}}
            for name, endpoint in ENDPOINTS.items()
        ],
    }
    nesting: Any = 0 if os.environ["KEEP_NESTED"] else None
    pipeline.run(rest_api_source(configuration, parallelized=True, max_table_nesting=nesting))
    return None
