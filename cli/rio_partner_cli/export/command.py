"""`export`: records as files for other programs."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from rio_partner_cli import options, terminal
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.lookup import identify
from rio_partner_cli.options import AsJson, StackName, connect
from rio_partner_cli.wording import count

FileFormat = Literal["csv", "xlsx", "jsonl", "parquet", "geojson", "gpx"]


def export(
    target: Annotated[Path, typer.Argument(metavar="TARGET")],
    customer: Annotated[str | None, typer.Option("--id", metavar="CUSTOMER", parser=options.customer)] = None,
    stream: options.Names = None,
    file_format: Annotated[FileFormat | None, typer.Option("--format", metavar="FORMAT")] = None,
    parallel: options.Parallel = options.MAX_PARALLEL,
    stack: StackName = None,
    as_json: AsJson = False,
    parent: options.Parent = None,
    start: options.Start = None,
    end: options.End = None,
) -> None:
    """Write records as CSV, Excel, JSON Lines, Parquet, GeoJSON or GPX, one file per stream.

    For Excel, choose xlsx rather than csv. Parquet needs `pip install pyarrow`. GeoJSON and GPX need a stream
    that declares a `position`. An existing file is replaced only once the new one is complete. If a stream
    has never had a complete sync, and RIO has not refused it, what there is gets written with exit code 1.

    Args:
        target: Write into this folder. For a single stream you can name a file, whose ending gives the
            format, such as day.gpx.
        customer: Export only this customer. The default is every customer whose data has not been erased.
        stream: Export only this stream. Repeat it for more. The default is every stream that the format and
            the other options fit.
        file_format: Write a folder's files as csv (the default), xlsx, jsonl, parquet, geojson or gpx.
        as_json: Print the list of the files written as JSON.
    """
    from rio_partner_cli.customers.completeness import describe_unsynced
    from rio_partner_cli.export.streams import choose_format, choose_paths, export_stream
    from rio_partner_cli.records.selection import PARENT_ADVICE, Selection, identify_parent
    from rio_partner_cli.streams.local import deployed

    chosen = choose_format(target, file_format)
    client = connect(stack, parallel)
    declared, selection = deployed(client), Selection(parent, start, end)
    enabled = {name: declared.get(name) for name in client.stack.streams}
    paths = choose_paths(target, chosen, stream or [], enabled, selection)
    integration_id = customer and identify(client, customer)
    with terminal.waiting("Listing customers"):
        found = [client.integration(integration_id)] if integration_id else client.integrations()
        customers = [view for view in found if not view.is_erased]
    if integration_id and not customers:
        raise Failure(f"The data of {integration_id} has been erased.", Exit.REFUSED)
    if integration_id:
        selection = Selection(identify_parent(client, integration_id, paths, parent), start, end)

    files = [
        export_stream(client, customers, name, path, chosen, enabled[name], selection)
        for name, path in paths.items()
    ]
    if as_json:
        terminal.say_json([asdict(file) for file in files])
    else:
        terminal.table(
            ["Stream", "Records", "File"], ([file.stream, file.records, file.path] for file in files)
        )
    if selection != Selection() and not any(file.records for file in files):
        advice = "Nothing fits, so the export is empty."
        if parent:
            advice += f" {PARENT_ADVICE}" if integration_id else " Without --id, --parent takes only an id."
        if end:
            advice += " --to is not included, so one day ends with the next day's date."
        terminal.warn(advice)
    if incomplete := {each for file in files for each in file.incomplete}:
        terminal.warn(
            f"The data of {count(len(incomplete), 'customer')} may be partial or old, because a "
            "stream is failing or has had no complete sync. See `rio-partner list`."
        )
    if unsynced := describe_unsynced(customers, paths):
        raise Failure("\n".join(unsynced), Exit.INCOMPLETE)
