"""Bring a warehouse's copy of every customer's records up to date with dlt, one table to a stream.

python examples/dlt_source.py STACK duckdb    # or postgres, bigquery, snowflake, athena
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import dlt

from rio_partner.client import Change, Client, PartnerError, Update, storable_id

Expiries = dict[tuple[str, str], datetime]  # `kept_from`, for each customer and time series.


@dlt.resource(
    write_disposition="merge",
    primary_key=("integration_id", "id"),
    columns={
        "id": {"data_type": "text"},  # Or dlt would take one that looks like a time for a time.
        "parent": {"data_type": "text"},
        "time": {"data_type": "timestamp"},
        "data": {"data_type": "text"},  # RIO's JSON exactly. dlt would parse a JSON column, and round.
        "deleted": {"data_type": "bool", "hard_delete": True},
        "turn": {"data_type": "bigint", "dedup_sort": "desc"},  # Within one run, a record's last row counts.
    },
)
def rio_records(client: Client, expiries: Expiries, failures: list[PartnerError]) -> Iterator[Any]:
    """dlt saves the state with the load. What came before a failure is loaded, erasures above all."""
    try:
        yield from as_rows(client.follow(dlt.current.resource_state().setdefault("positions", {})), expiries)
    except PartnerError as error:
        failures.append(error)


def as_rows(updates: Iterator[Update], expiries: Expiries) -> Iterator[Any]:
    sent: dict[str, set[str]] = defaultdict(set)  # The ids that this run has yielded, for each copy.
    for turn, update in enumerate(updates):
        customer, stream = update.integration_id, update.stream
        rows: dict[str, dict[str, object]] = {}
        if update.reset:
            rows = {key: {"deleted": True} for key in sent[update.key] | loaded_ids(customer, stream)}
        for change in update.changes:
            rows[storable_id(change.id)] = columns_of(change)
        sent[update.key] |= rows.keys()
        if update.kept_from:
            expiries[customer, stream] = update.kept_from
        if rows:
            keyed = [{"integration_id": customer, "id": key, "turn": turn} | row for key, row in rows.items()]
            yield dlt.mark.with_table_name(keyed, stream)


def columns_of(change: Change) -> dict[str, object]:
    parent = change.parent and storable_id(change.parent)
    return {"parent": parent, "time": change.time, "data": change.text, "deleted": change.deleted}


def loaded_ids(customer: str, stream: str) -> set[str]:
    """A merge deletes by key, so an erasure must name each record that the warehouse holds."""
    rows = run_sql(stream, "SELECT id FROM {table} WHERE integration_id = %s", customer)
    return {row[0] for row in rows or ()}


def run_sql(stream: str, statement: str, *values: object) -> Any:
    """Run a statement on a stream's table, if that has been made."""
    pipeline: Any = dlt.current.pipeline()
    if not pipeline.default_schema_name or stream not in pipeline.default_schema.data_table_names(True):
        return None
    with pipeline.sql_client() as sql:
        return sql.execute_sql(statement.format(table=sql.make_qualified_table_name(stream)), *values)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    # Or erased records would stay on in dlt's staging tables and its working folder.
    dlt.config["load.truncate_staging_dataset"] = dlt.config["load.delete_completed_jobs"] = True
    warehouse = dlt.pipeline("rio_partner", destination=sys.argv[2], dataset_name="rio")
    if warehouse.has_pending_data:  # A run that finishes an earlier one does nothing else.
        warehouse.run()
    expired: Expiries = {}
    failed: list[PartnerError] = []
    print(warehouse.run(rio_records(Client(sys.argv[1]), expired, failed)))
    for (own, series), kept_from in expired.items():
        run_sql(series, "DELETE FROM {table} WHERE integration_id = %s AND time < %s", own, kept_from)
    if failed:
        sys.exit(f"Not all was loaded. {failed[0]}")
