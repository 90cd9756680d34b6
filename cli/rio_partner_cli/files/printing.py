"""`files`: prints a ledger, and ends with what it proves."""

from contextlib import closing
from pathlib import Path

from rio_partner.client import Client
from rio_partner.models.views import DeclarationView
from rio_partner_cli import terminal
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.files.ledger import Ledger, Line
from rio_partner_cli.files.owners import Owners
from rio_partner_cli.files.selection import Selection, how_current, how_far_back, why_incomplete
from rio_partner_cli.wording import count

_HEADINGS = ("Id", "Name", "Owner", "Time", "Size", "SHA-256", "Stored", "State", "Remarks")
_WIDE = 200
_HASH_START = 12


def show_ledger(
    client: Client,
    selection: Selection,
    declared: DeclarationView | None,
    owners: Owners,
    csv: Path | None,
    *,
    as_json: bool,
) -> None:
    """Print or write the rows, and fail if any is missing or if RIO may have more."""
    own, stream = selection.integration_id, selection.stream
    customer = client.integration(own)  # First, since a sync may end while the files are listed.
    with terminal.waiting("Listing files"):
        ledger = Ledger(selection.rows(client), owners)
    with closing(ledger):
        if csv:
            ledger.write_csv(csv)
        if as_json:
            terminal.say_json_array(line.model_dump_json() for line in ledger)
        elif len(ledger) and not csv:
            hash_length = None if terminal.width() >= _WIDE else _HASH_START
            terminal.long_table(_HEADINGS, lambda: (_cells(line, hash_length) for line in ledger))

    if selection.owner:
        name = terminal.one_line(owners.name_of(selection.owner) or "somebody who has left the fleet")
        terminal.note(f"The owner is {name} ({selection.owner}).")
    nothing = "No file is missing." if selection.missing else "No file was found."
    summary = ledger.summary if len(ledger) else nothing
    terminal.note(f"{summary} {how_current(customer, stream)} {how_far_back(declared)}".strip())
    faults = []
    if ledger.missing:
        faults.append(f"The stack lacks {count(ledger.missing, 'file')}. docs/files.md says what to do.")
    if incomplete := why_incomplete(customer, stream):
        faults.append(incomplete)
    if faults:
        raise Failure("\n".join(faults), Exit.INCOMPLETE)


def _cells(line: Line, hash_length: int | None) -> list[object]:
    sha256 = line.sha256[:hash_length] if line.sha256 else None
    owner = line.owner_name or line.owner
    return [
        line.id,
        line.file_name,
        owner,
        line.time,
        line.size,
        sha256,
        line.stored_at,
        line.state,
        line.remarks,
    ]
