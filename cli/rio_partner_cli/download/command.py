"""`download`: a customer's files in a folder on this machine."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from rio_partner_cli import options, terminal
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.options import AsJson, Customer, StackName, connect_to
from rio_partner_cli.terminal import report, with_progress
from rio_partner_cli.wording import count


def download(
    customer: Customer,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", file_okay=False)],
    stream: Annotated[str, typer.Option(metavar="NAME")] = "tachograph_files",
    parallel: options.Parallel = options.MAX_PARALLEL,
    stack: StackName = None,
    as_json: AsJson = False,
    rio_names: Annotated[bool, typer.Option("--rio-names")] = False,
) -> None:
    """Copy a customer's tachograph files into a folder.

    Each file is named with its id and then RIO's name, and is checked against its size and SHA-256. One that
    is already there is skipped, so you can run this again to get the new ones. No file is deleted.
    The exit code is 1 if a file fails, or if the stream has never had a complete sync.

    Args:
        folder: Put the files into this folder, which is made if it is missing.
        stream: Take the files of this stream.
        rio_names: Leave the id out of the names, for an analysis program that goes by the leading C_ or M_.
            Files that the folder holds with their id are renamed. A file whose name is taken by other content
            goes into a subfolder named after its id.
    """
    from rio_partner_cli.customers.completeness import describe_unsynced
    from rio_partner_cli.download.mirror import mirror

    client, integration_id = connect_to(stack, customer, parallel=parallel)
    view = client.integration(integration_id)  # First, since a sync may end while the files are listed.
    with terminal.waiting("Listing files"):
        stored = {record.id: record.file for record in client.records(integration_id, stream)}
    copying = mirror(client, integration_id, stream, stored, folder, rio_names=rio_names)
    files = with_progress("Downloading", copying, len(stored))

    results = [file.result for file in files]
    downloaded = count(results.count("downloaded"), "file")
    summary = f"{downloaded} downloaded to {folder}; {results.count('present')} already there."
    report(as_json, [asdict(file) for file in files], summary)
    if renamed := sum(bool(file.renamed_from) for file in files):
        terminal.note(f"Renamed {count(renamed, 'file')} that the folder held under another name.")
    if apart := [file.path for file in files if file.path and Path(file.path).parent != folder]:
        terminal.warn(f"Other content has the name of {count(len(apart), 'file')}, such as {apart[0]}.")
    faults = [] if view.is_erased else describe_unsynced([view], [stream])
    if failed := [f"File {file.file_id}: {file.problem}" for file in files if file.problem]:
        faults += [f"{count(len(failed), 'file')} failed.", *failed]
    if faults:
        raise Failure("\n".join(faults), Exit.INCOMPLETE)
