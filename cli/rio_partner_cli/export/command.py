"""`export`: records as files for other programs."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from rio_partner_cli import options
from rio_partner_cli.lookup import identify
from rio_partner_cli.options import AsJson, StackName, connect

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
        stream: Export only this stream. Repeat it for more. The default is every stream that the other
            options fit, also one that is switched off or no longer declared if it has data.
        file_format: Write a folder's files as csv (the default), xlsx, jsonl, parquet, geojson or gpx.
        as_json: Print the list of the files written as JSON.
    """
    from rio_partner_cli.export.exporting import Export, choose_format
    from rio_partner_cli.export.streams import Selection

    chosen = choose_format(target, file_format)
    client = connect(stack, parallel)
    integration_id = identify(client, customer) if customer else None
    job = Export(client, target, chosen, integration_id, Selection(parent, start, end))
    job.run(stream or [], as_json=as_json)
