"""Which streams go into which files."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from rio_partner.client import Client
from rio_partner.client.files import replacing
from rio_partner.client.parallel import chained
from rio_partner.models.views import IntegrationView
from rio_partner_cli.operations.export.writers import WRITERS, Row
from rio_partner_cli.output import terminal
from rio_partner_cli.output.failure import Exit, Failure

_NOT_FOLDERS = {"json", "ndjson", "tsv", "txt", "xls", "xlsx"}


@dataclass(frozen=True)
class Exported:
    stream: str
    path: str
    records: int
    incomplete: list[str]
    """The customers whose stream has had no whole pass, or is failing."""


def choose_format(target: Path, wanted: str | None) -> str:
    suffix = _suffix(target)
    if suffix in _NOT_FOLDERS:
        raise Failure(f"Cannot write .{suffix}. Name a folder, or a .csv, .jsonl or .parquet file.")
    if suffix in WRITERS and wanted not in {None, suffix}:
        raise Failure(f"--format {wanted} contradicts the name {target.name}. Leave one out.")
    chosen = suffix if suffix in WRITERS else wanted or "csv"
    if chosen == "parquet" and find_spec("pyarrow") is None:
        raise Failure("Parquet needs the `parquet` extra. Run `pip install pyarrow`, or use csv or jsonl.")
    return chosen


def choose_paths(target: Path, file_format: str, wanted: list[str], enabled: list[str]) -> dict[str, Path]:
    if unknown := [stream for stream in wanted if stream not in enabled]:
        raise Failure(f"{unknown[0]!r} is not one of the streams {', '.join(enabled)}.", Exit.NOT_FOUND)
    streams = wanted or enabled
    if _suffix(target) not in WRITERS:
        return {stream: target / f"{stream}.{file_format}" for stream in streams}
    if len(streams) > 1:
        raise Failure("A file holds one stream. Choose it with --stream, or name a folder to get them all.")
    return {streams[0]: target}


def export_stream(
    client: Client, customers: list[IntegrationView], stream: str, path: Path, file_format: str
) -> Exported:
    records = 0
    views = {view.integration_id: view.streams[stream] for view in customers if stream in view.streams}

    def rows() -> Iterator[Row]:
        nonlocal records
        readings = (
            rows_of(client, customer, stream) for customer in customers if customer.integration_id in views
        )
        for row in chained(readings, client.parallel, lambda row: len(row.data)):
            yield row
            records += 1
            step()

    path.parent.mkdir(parents=True, exist_ok=True)
    expected = sum(view.records for view in views.values())
    with terminal.progress(stream, expected) as step, replacing(path) as draft:
        WRITERS[file_format](rows(), draft)
    incomplete = [
        integration_id
        for integration_id, view in views.items()
        if view.state == "failing" or (view.last_success_at is None and view.state != "not_granted")
    ]
    return Exported(stream, str(path), records, incomplete)


def rows_of(client: Client, customer: IntegrationView, stream: str) -> Iterator[Row]:
    own = customer.integration_id
    for record in client.records(own, stream):
        yield Row(
            own, record.id, terminal.json_line(record.text), customer.name, customer.reference, record.parent
        )


def _suffix(target: Path) -> str:
    return target.suffix.lower().removeprefix(".")
