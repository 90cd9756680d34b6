"""`download`: a customer's files in a folder on this machine."""

from pathlib import Path
from typing import Annotated

import typer

from rio_partner_cli import options
from rio_partner_cli.options import AsJson, Customer, StackName, connect_to


def download(
    customer: Customer,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", parser=options.filled_path)],
    owner: options.Owner = None,
    start: options.Start = None,
    end: options.End = None,
    stream: options.FileStream = options.TACHOGRAPH,
    parallel: options.Parallel = options.MAX_PARALLEL,
    stack: StackName = None,
    as_json: AsJson = False,
    rio_names: Annotated[bool, typer.Option("--rio-names")] = False,
) -> None:
    """Copy a customer's tachograph files into a folder.

    Each file is named with its id and then RIO's name, and is checked against its size and SHA-256. One that
    is already there is skipped, so you can run this again to get the new ones. No file is deleted or
    written over. If RIO has replaced a file, each later content has the start of its SHA-256 in its name.

    The exit code is 1 if a file fails or is lost, unless that loss is acknowledged, if RIO denies its
    list, or if that has never been read to its end.

    Args:
        folder: Put the files into this folder, which is made if it is missing.
        rio_names: Leave the id out of the names, for an analysis program that goes by the leading C_ or M_.
            Files that the folder holds with their id are renamed. A file whose name is taken by other content
            goes into a subfolder named after its id.
    """
    from rio_partner_cli.download.mirror import download_files
    from rio_partner_cli.files.owners import read_owners
    from rio_partner_cli.files.selection import Selection, identify_owner
    from rio_partner_cli.streams.local import deployed

    client, integration_id = connect_to(stack, customer, parallel=parallel)
    if owner:
        owners = read_owners(client, integration_id, deployed(client).get(stream))
        owner = identify_owner(client, integration_id, stream, owners, owner)
    selection = Selection(integration_id, stream, owner, start, end)
    download_files(client, selection, folder, rio_names=rio_names, as_json=as_json)
