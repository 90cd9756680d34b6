"""`import`: booking many customers from a list or a mail."""

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from rio_partner_cli import options, terminal
from rio_partner_cli.customers import links
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.options import AsJson, StackName, Yes, connect
from rio_partner_cli.terminal import with_progress
from rio_partner_cli.wording import count

_WOULD = {"booked": "would_book", "updated": "would_update"}


@dataclass(frozen=True)
class Outcome:
    row: int
    integration_id: str | None
    result: str
    reason: str
    name: str | None
    reference: str | None


def import_ids(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    column: options.Named = None,
    sheet: options.Named = None,
    name_column: options.Named = None,
    reference_column: options.Named = None,
    encoding: options.Named = None,
    rebook: Annotated[bool, typer.Option("--rebook")] = False,
    relink: options.Relink = False,
    dry_run: options.DryRun = False,
    parallel: options.Parallel = options.MAX_PARALLEL,
    stack: StackName = None,
    as_json: AsJson = False,
    yes: Yes = False,
) -> None:
    """Book the integration ids in a list, a CSV or Excel file, or a mail.

    It reports each row, and a second run changes nothing. A customer who is booked already gets the row's
    name and reference; an empty cell clears nothing. It asks before it replaces a reference, or gives one to
    a second customer. A row without a valid id is reported as `bad`, the others are booked, and the exit code
    is 1. Hidden rows are skipped.

    From a mail, it books each id that directly follows a label such as `Integration-ID`, or else the only id.
    Attachments are not read. In doubt it books nothing, and you book the right id with `add`.

    Args:
        file: Read this plain list, CSV file, .xlsx workbook, saved .eml or pasted mail. Give - for standard
            input.
        column: Take the ids from the column with this heading, letter or number. You need it if several
            columns hold ids, or if the heading names something else, such as `Account ID`. `--column 1` also
            keeps a plain list from being taken for a mail.
        sheet: Take the ids from this sheet. You need it if several sheets hold ids, or if the sheet is
            hidden.
        name_column: Take the customers' names from this column. The default is one headed Company, Firma,
            Name or the like. An empty value takes no names.
        reference_column: Take your own ids for the customers from this column. The default is one headed
            Reference, Customer ID, Kundennummer or the like. An empty value takes none.
        encoding: Read the file in this encoding, such as cp1250. Otherwise a file that is not UTF-8 and has
            no byte order mark is read as Windows-1252.
        rebook: Also book terminated, erased, rejected and revoked customers. Otherwise they are skipped, so
            that an old list cannot bring back someone who has left.
        dry_run: Show what would happen, and change nothing.
        yes: Go ahead even if the text tells of a cancellation. Otherwise the command asks, also with
            --dry-run.
    """
    from rio_partner_cli.importing.planning import Step, carry_out, plan
    from rio_partner_cli.importing.reading import Choices, read_entries
    from rio_partner_cli.parallel import mapped

    found = read_entries(file, Choices(sheet, column, name_column, reference_column, encoding))
    for note in found.notes:
        terminal.note(note)
    if found.ending:
        terminal.confirm(
            f'The text says "{found.ending}", so it may tell of the end of a booking, which '
            "`rio-partner terminate ID` records. Book it all the same?",
            yes,
        )
    client = connect(stack, parallel)
    steps = plan(client, found, rebook=rebook)
    if doubtful := [step for step in steps if step.doubts]:
        for step in doubtful:
            terminal.note(f"Row {step.entry.row}: {' '.join(step.doubts)}")
        terminal.note("To leave every reference as it is, pass --reference-column ''.")
        links.confirm(relink or dry_run)
    if not dry_run:
        booking = mapped(partial(carry_out, client), steps, client.parallel)
        steps = with_progress("Booking", booking, len(steps))

    def outcome_of(step: Step) -> Outcome:
        entry = step.entry
        result = _WOULD.get(step.result, step.result) if dry_run else step.result
        return Outcome(entry.row, entry.integration_id, result, step.reason, entry.name, entry.reference)

    _report([outcome_of(step) for step in steps], as_json)


def _report(outcomes: list[Outcome], as_json: bool) -> None:
    results = [outcome.result for outcome in outcomes]
    if as_json:
        terminal.say_json([asdict(outcome) for outcome in outcomes])
    else:
        given = [part for part in ("name", "reference") if any(getattr(each, part) for each in outcomes)]
        shown = ["row", "integration_id", *given, "result", "reason"]
        terminal.table(
            ["Row", "Integration", *map(str.title, given), "Result", "Why"],
            ([getattr(outcome, part) for part in shown] for outcome in outcomes),
        )
        terminal.note(", ".join(f"{result}: {results.count(result)}" for result in dict.fromkeys(results)))
    if bad := results.count("bad"):
        raise Failure(
            f"{count(bad, 'row')} could not be imported. Correct the file and import it again.",
            Exit.INCOMPLETE,
        )
