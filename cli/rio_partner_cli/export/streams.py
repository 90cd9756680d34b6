"""Which streams go into which files."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from rio_partner.client import Client, Record
from rio_partner.client.parallel import chained
from rio_partner.models.views import DeclarationView, IntegrationView
from rio_partner_cli import terminal
from rio_partner_cli.customers.completeness import awaits_complete_sync
from rio_partner_cli.export.places import write_geojson, write_gpx
from rio_partner_cli.export.rows import Row
from rio_partner_cli.export.workbook import write_xlsx
from rio_partner_cli.export.writers import write_csv, write_jsonl, write_parquet
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.records.record_text import time_text
from rio_partner_cli.records.selection import Selection

_MAP_WRITERS = {"geojson": write_geojson, "gpx": write_gpx}
WRITERS = {
    "csv": write_csv,
    "xlsx": write_xlsx,
    "jsonl": write_jsonl,
    "parquet": write_parquet,
} | _MAP_WRITERS
_NOT_FOLDERS = {"json", "ndjson", "tsv", "txt", "xls"}


@dataclass(frozen=True)
class Exported:
    stream: str
    path: str
    records: int
    incomplete: list[str]
    """The customers whose stream has had no complete sync, or is failing."""


def choose_format(target: Path, wanted: str | None) -> str:
    suffix = _suffix(target)
    if suffix in _NOT_FOLDERS:
        raise Failure(f"Cannot write .{suffix}. Name a folder, or a file ending in .{', .'.join(WRITERS)}.")
    if suffix in WRITERS and wanted not in {None, suffix}:
        raise Failure(f"--format {wanted} contradicts the name {target.name}. Leave one out.")
    chosen = suffix if suffix in WRITERS else wanted or "csv"
    if chosen == "parquet" and find_spec("pyarrow") is None:
        raise Failure("Parquet needs the `parquet` extra. Run `pip install pyarrow`, or use csv or jsonl.")
    return chosen


def choose_paths(
    target: Path,
    file_format: str,
    wanted: list[str],
    enabled: Mapping[str, DeclarationView | None],
    selection: Selection,
) -> dict[str, Path]:
    """Unless streams are named, it takes those that the options fit."""
    if unknown := [stream for stream in wanted if stream not in enabled]:
        raise Failure(f"{unknown[0]!r} is not one of the streams {', '.join(enabled)}.", Exit.NOT_FOUND)
    faults = {name: _fault(stream, selection, file_format) for name, stream in enabled.items()}
    streams = wanted or [name for name in enabled if not faults[name]] or list(enabled)
    if unfit := next((name for name in streams if faults[name]), None):
        raise Failure(f"{unfit} {faults[unfit]}. `rio-partner streams` lists the streams.")
    if _suffix(target) not in WRITERS:
        return {stream: target / f"{stream}.{file_format}" for stream in streams}
    if len(streams) > 1:
        raise Failure("A file holds one stream. Choose it with --stream, or name a folder to get them all.")
    return {streams[0]: target}


def _fault(stream: DeclarationView | None, selection: Selection, file_format: str) -> str | None:
    """Say what the stream lacks for these options, if anything."""
    if selection.parent is not None and not (stream and stream.parent):
        return "has no `parent`, so it takes no --parent"
    if file_format in _MAP_WRITERS and not (stream and stream.position):
        return f"declares no `position`, which .{file_format} needs"
    return selection.unfit(stream)


def export_stream(
    client: Client,
    customers: list[IntegrationView],
    stream: str,
    path: Path,
    file_format: str,
    declared: DeclarationView | None,
    selection: Selection,
) -> Exported:
    records = 0
    views = {view.integration_id: view.streams[stream] for view in customers if stream in view.streams}

    def rows() -> Iterator[Row]:
        nonlocal records
        readings = (
            rows_of(customer, selection.read(client, customer.integration_id, stream, declared))
            for customer in customers
            if customer.integration_id in views
        )
        # A series is read side by side for each customer, and so one customer at a time.
        parallel = 1 if declared and declared.series else client.parallel
        for row in chained(readings, parallel, lambda row: len(row.data)):
            yield row
            records += 1
            step()

    path.parent.mkdir(parents=True, exist_ok=True)
    with terminal.progress(stream, sum(view.records for view in views.values())) as step:
        WRITERS[file_format](rows(), path, declared)
    incomplete = [
        integration_id
        for integration_id, view in views.items()
        if view.state == "failing" or awaits_complete_sync(view)
    ]
    return Exported(stream, str(path), records, incomplete)


def rows_of(customer: IntegrationView, records: Iterable[Record]) -> Iterator[Row]:
    own, known_as = customer.integration_id, (customer.name, customer.reference)
    for record in records:
        yield Row(
            own, record.id, terminal.json_line(record.text), *known_as, record.parent, time_text(record)
        )


def _suffix(target: Path) -> str:
    return target.suffix.lower().removeprefix(".")
