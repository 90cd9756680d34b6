"""Bring a warehouse's copy of every customer's records up to date with dlt, one table to a stream.

python examples/dlt_source.py STACK duckdb    # or postgres, bigquery, snowflake, athena
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import dlt

from rio_partner.client import Client, PartnerError, Update


@dlt.resource(
    write_disposition="merge",
    primary_key=("integration_id", "id"),
    columns={
        "id": {"data_type": "text"},  # Or dlt would take one that looks like a time for a time.
        "data": {"data_type": "text"},  # RIO's JSON exactly. dlt would parse a JSON column, and round.
        "deleted": {"data_type": "bool", "hard_delete": True},
        "turn": {"data_type": "bigint", "dedup_sort": "desc"},  # Within one run, a record's last row counts.
    },
)
def rio_records(client: Client, failures: list[PartnerError]) -> Iterator[Any]:
    """dlt saves the state with the load. What came before a failure is loaded, erasures above all."""
    try:
        yield from as_rows(client.follow(dlt.current.resource_state().setdefault("positions", {})))
    except PartnerError as error:
        failures.append(error)


def as_rows(updates: Iterator[Update]) -> Iterator[Any]:
    for (customer, stream), steps in groupby(updates, lambda step: (step.integration_id, step.stream)):
        sent: set[str] = set()
        for turn, step in enumerate(steps):
            texts: dict[str, str | None] = {}
            more: dict[str, dict[str, object]] = defaultdict(dict)
            if step.reset:
                texts = dict.fromkeys(sent | loaded_ids(customer, stream))
            for change in step.changes:
                # JSON can spell half of a surrogate pair; a warehouse cannot.
                key = change.id.encode(errors="backslashreplace").decode()
                texts[key] = None if change.deleted else change.text
                if change.parent:
                    more[key]["parent"] = change.parent.encode(errors="backslashreplace").decode()
                if change.time:  # An entry of a time series.
                    more[key]["time"] = change.time
            sent |= texts.keys()
            rows = [
                {"integration_id": customer, "id": key, "data": text, "deleted": text is None, "turn": turn}
                | more[key]
                for key, text in texts.items()
            ]
            if rows:
                yield dlt.mark.with_table_name(rows, stream)


def loaded_ids(customer: str, stream: str) -> set[str]:
    """A merge deletes by key, so an erasure must name each record that the warehouse holds."""
    pipeline: Any = dlt.current.pipeline()
    if not pipeline.default_schema_name or stream not in pipeline.default_schema.data_table_names(True):
        return set()
    with pipeline.sql_client() as sql:
        query = f"SELECT id FROM {sql.make_qualified_table_name(stream)} WHERE integration_id = %s"
        return {row[0] for row in sql.execute_sql(query, customer)}


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    # Or erased records would stay on in dlt's staging tables and its working folder.
    dlt.config["load.truncate_staging_dataset"] = dlt.config["load.delete_completed_jobs"] = True
    warehouse = dlt.pipeline("rio_partner", destination=sys.argv[2], dataset_name="rio")
    if warehouse.has_pending_data:  # A run that finishes an earlier one does nothing else.
        warehouse.run()
    failed: list[PartnerError] = []
    print(warehouse.run(rio_records(Client(sys.argv[1]), failed)))
    if failed:
        sys.exit(f"Not all was loaded. {failed[0]}")
