"""Decides which streams go into which files, writes them, and says what may be missing."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from rio_partner.client import Client
from rio_partner.models.views import IntegrationView
from rio_partner_cli import terminal
from rio_partner_cli.customers.completeness import awaits_complete_sync, describe_unsynced
from rio_partner_cli.export.places import write_geojson, write_gpx
from rio_partner_cli.export.rows import Row
from rio_partner_cli.export.streams import Selection, StoredStream, find_stream, read_stream
from rio_partner_cli.export.writers import write_csv, write_jsonl, write_parquet, write_xlsx
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.records.parents import PARENT_ADVICE, identify_parent
from rio_partner_cli.streams.local import deployed
from rio_partner_cli.wording import count

WRITERS = {
    "csv": write_csv,
    "xlsx": write_xlsx,
    "jsonl": write_jsonl,
    "parquet": write_parquet,
    "geojson": write_geojson,
    "gpx": write_gpx,
}
_NOT_FOLDERS = {"json", "ndjson", "tsv", "txt", "xls"}


@dataclass
class Exported:
    """A file that was written."""

    stream: str
    path: str
    records: int
    incomplete: list[str]  # The customers whose stream has had no complete sync, or is failing.


def choose_format(target: Path, wanted: str | None) -> str:
    """Return the format that the target's ending or --format asks for."""
    suffix = _suffix(target)
    if suffix in _NOT_FOLDERS:
        raise Failure(f"Cannot write .{suffix}. Name a folder, or a file ending in .{', .'.join(WRITERS)}.")
    chosen = suffix if suffix in WRITERS else wanted or "csv"
    if wanted and wanted != chosen:
        raise Failure(f"--format {wanted} contradicts the name {target.name}. Leave one out.")
    if chosen == "parquet" and find_spec("pyarrow") is None:
        raise Failure("Parquet needs the `parquet` extra. Run `pip install pyarrow`, or use csv or jsonl.")
    return chosen


@dataclass
class Export:
    """One run of the command, for one customer or for all."""

    client: Client
    target: Path
    file_format: str
    integration_id: str | None
    selection: Selection

    def run(self, names: list[str], *, as_json: bool) -> None:
        """Write the named streams, or else all that the options fit, and print the list of files."""
        with terminal.waiting("Listing customers and their streams"):
            customers = self._customers()
            streams = self._named_streams(customers, names) if names else self._fitting_streams(customers)
        names = [stream.name for stream in streams]
        if _suffix(self.target) in WRITERS and len(names) > 1:
            raise Failure(
                f"A file holds one stream. Choose one of {', '.join(names)} with --stream, "
                "or name a folder to get them all."
            )
        if self.integration_id:
            parent = identify_parent(self.client, self.integration_id, names, self.selection.parent)
            self.selection = replace(self.selection, parent=parent)

        files = [self._write(stream) for stream in streams]
        if as_json:
            terminal.say_json([asdict(file) for file in files])
        else:
            rows = [(file.stream, file.records, file.path) for file in files]
            terminal.table(["Stream", "Records", "File"], rows)
        self._warn_about(files)
        if unsynced := describe_unsynced(customers, names):
            raise Failure("\n".join(unsynced), Exit.INCOMPLETE)

    def _customers(self) -> list[IntegrationView]:
        if not self.integration_id:
            return [customer for customer in self.client.integrations() if not customer.is_erased]
        customer = self.client.integration(self.integration_id)
        if customer.is_erased:
            raise Failure(f"The data of {self.integration_id} has been erased.", Exit.REFUSED)
        return [customer]

    def _named_streams(self, customers: list[IntegrationView], names: list[str]) -> list[StoredStream]:
        declared = deployed(self.client)
        known = dict.fromkeys([*self.client.stack.streams, *declared])
        streams = []
        for name in dict.fromkeys(names):
            stream = find_stream(self.client, customers, name, declared.get(name))
            if name not in known and not stream.customers:
                raise Failure(f"{name!r} is not one of the streams {', '.join(known)}.", Exit.NOT_FOUND)
            if misfit := self._misfit(stream):
                raise Failure(f"{name} {misfit}. `rio-partner streams` lists the streams.")
            streams.append(stream)
        return streams

    def _fitting_streams(self, customers: list[IntegrationView]) -> list[StoredStream]:
        """Return the streams that the options fit, among those that are enabled or have records."""
        declared, enabled = deployed(self.client), self.client.stack.streams
        streams = []
        stored = [name for customer in customers for name in customer.feeds]
        for name in dict.fromkeys([*enabled, *declared, *stored]):
            stream = find_stream(self.client, customers, name, declared.get(name))
            if (name in enabled or stream.customers) and not self._misfit(stream):
                streams.append(stream)
        if not streams:
            return self._named_streams(customers, enabled)  # It refuses, and says what does not fit.
        return streams

    def _misfit(self, stream: StoredStream) -> str | None:
        """Say what the stream lacks for the options, if anything."""
        if self.selection.parent is not None and not stream.has_parent:
            return "has no `parent`, so it takes no --parent"
        if self.file_format in ("geojson", "gpx") and not (stream.declared and stream.declared.position):
            return f"declares no `position`, which .{self.file_format} needs"
        if (self.selection.start or self.selection.end) and not stream.is_series:
            return "is not a time series, so it takes neither --from nor --to"
        return None

    def _write(self, stream: StoredStream) -> Exported:
        path = self.target
        if _suffix(path) not in WRITERS:
            path = path / f"{stream.name}.{self.file_format}"
        file = Exported(stream.name, str(path), records=0, incomplete=[])
        expected = 0
        for customer in stream.customers:
            if status := customer.streams.get(stream.name):
                expected += status.records
                if status.state == "failing" or awaits_complete_sync(status):
                    file.incomplete.append(customer.integration_id)

        def counted_rows() -> Iterator[Row]:
            for row in read_stream(self.client, stream, self.selection):
                yield row
                file.records += 1
                step()

        path.parent.mkdir(parents=True, exist_ok=True)
        with terminal.progress(stream.name, expected) as step:
            WRITERS[self.file_format](counted_rows(), path, stream.declared)
        return file

    def _warn_about(self, files: list[Exported]) -> None:
        if self.selection != Selection() and not any(file.records for file in files):
            advice = "Nothing fits, so the export is empty."
            if self.selection.parent and self.integration_id:
                advice += f" {PARENT_ADVICE}"
            elif self.selection.parent:
                advice += " Without --id, --parent takes only an id."
            if self.selection.end:
                advice += " --to is not included, so one day ends with the next day's date."
            terminal.warn(advice)
        for file in files:
            if file.stream not in self.client.stack.streams:
                terminal.warn(f"{file.stream} is switched off, so its data may be partial or old.")
        if incomplete := {each for file in files for each in file.incomplete}:
            terminal.warn(
                f"The data of {count(len(incomplete), 'customer')} may be partial or old, because a "
                "stream is failing or has had no complete sync. See `rio-partner list`."
            )


def _suffix(target: Path) -> str:
    return target.suffix.lower().removeprefix(".")
