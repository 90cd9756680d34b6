"""Getting the data back."""

from __future__ import annotations

from contextlib import closing
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from rio_partner.models.ids import parse_integration_id
from rio_partner_cli import lookup, options, terminal
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.options import AsJson, StackName, Yes, connect
from rio_partner_cli.wording import count

if TYPE_CHECKING:
    from rio_partner.models.integration import Integration
    from rio_partner_cli.restore.customers import Order
    from rio_partner_cli.restore.tally import Tally

GO_ON = "Run the same command again to go on."


def restore(
    only: options.OptionalCustomer = None,
    control_table: options.Named = None,
    records_table: options.Named = None,
    bucket: options.Named = None,
    dry_run: options.DryRun = False,
    overwrite: Annotated[bool, typer.Option("--overwrite")] = False,
    yes: Yes = False,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Bring customers, records and files from retained or restored tables into the stack.

    Name the source with --control-table, --records-table and --bucket. Without them, the command suggests
    names. The source must be in the stack's account and region. Its tables are not changed, no record is
    deleted from the stack, and a customer whom the stack has erased stays erased.

    After Ctrl-C or a crash, run it again. Run one restore at a time. No managed policy allows it, so use the
    credentials that deployed the stack.

    Args:
        only: Restore only this customer of the source. The default is all of them, with the unread webhooks.
        control_table: Read the customers from this retained or restored ControlTable.
        records_table: Read the records from this RecordsTable, which must be of the same moment.
        bucket: Read the files from this DataBucket. It may be the stack's own.
        dry_run: Show what would be restored, and change nothing.
        overwrite: Also replace the records, names, references and metadata that the stack has changed, and
            bring back records that it has deleted. The next sync corrects the records again.
        yes: Do not ask for confirmation. The command asks with --overwrite, and if the stack would soon erase
            a restored customer.
    """
    from rio_partner.client import AccessDenied
    from rio_partner.client.diagnosis import aws_errors
    from rio_partner.models.errors import AwsBusy, NewerFormat
    from rio_partner.models.retention import Retention
    from rio_partner_cli.restore import sources
    from rio_partner_cli.restore.customers import Order
    from rio_partner_cli.restore.deliveries import restore_deliveries

    client = connect(stack)
    deployed = client.stack
    try:
        with aws_errors():
            target = sources.open_target(deployed)
            source = sources.open_source(deployed.account, target, control_table, records_table, bucket)
            dropping = sources.streams_with_a_drop(client)
            order = Order(source, target, Retention(deployed.erase_after_days), dropping, dry_run, overwrite)
            only = only and _identify(order, only)
            with terminal.waiting("Listing the source's customers"):
                found = [source.integrations.get(only)] if only else source.integrations.scan()
                chosen = [each for each in found if only or each.status != "none"]
            if not dry_run:
                _confirm_losses(order, chosen, deployed.name, yes)
            tallies = _with_progress(order, sorted(each.integration_id for each in chosen))
            with terminal.waiting("Comparing the stored webhooks"):
                deliveries = restore_deliveries(source, target, only, dry_run=dry_run)
    except AccessDenied as error:
        raise Failure(
            f"{error.__cause__ or error}\n"
            "No managed policy allows a restore. Use the credentials that deployed the stack.",
            Exit.AWS_SETUP,
        ) from error
    except AwsBusy as error:
        raise Failure(f"DynamoDB kept putting a request off. {GO_ON}", Exit.TRY_AGAIN) from error
    except NewerFormat as error:
        raise Failure("A later release wrote these tables. Install its command.", Exit.REFUSED) from error
    except KeyboardInterrupt:
        terminal.note(f"Interrupted. {GO_ON}")
        raise

    if as_json:
        terminal.say_json(
            {"dry_run": dry_run, "customers": [*map(asdict, tallies)], "deliveries": deliveries}
        )
    else:
        _print(tallies, deliveries, dry_run)
    if failed := sum(tally.result == "failed" for tally in tallies):
        raise Failure(f"Not completely restored: {count(failed, 'customer')}.", Exit.INCOMPLETE)


def _identify(order: Order, text: str) -> str:
    """Among the source's customers. A source of format 1 has no names or references."""
    from rio_partner.models.profile import Profile

    customers, whole = order.source.integrations, parse_integration_id(text)
    if whole and customers.get(whole).status != "none":
        return whole
    profiles = customers.profiles.scan()
    candidates = [
        lookup.Candidate(profile.name, profile.reference, each.integration_id, each.status)
        for each in customers.scan()
        for profile in [profiles.get(each.integration_id, Profile())]
    ]
    try:
        return lookup.choose(candidates, text)
    except lookup.NobodyFits:
        which = whole or "with that id, reference or name"
        raise Failure(
            f"The source has no customer {which}. `--dry-run` without one lists them.", Exit.NOT_FOUND
        ) from None


def _confirm_losses(order: Order, chosen: list[Integration], stack: str, yes: bool) -> None:
    if order.overwrite:
        whose = count(len(chosen), "customer")
        terminal.confirm(f"Put the source's records over those in {stack}, for {whose}?", yes)
    if due := sum(map(order.brings_for_erasure, chosen)):
        terminal.confirm(
            f"With EraseAfterDays={order.retention.erase_after_days:g}, {stack} would soon erase "
            f"{count(due, 'terminated customer')}, for good. `--dry-run` names them. "
            "To keep them, raise that parameter first. Restore all the same?",
            yes,
        )


def _with_progress(order: Order, ids: list[str]) -> list[Tally]:
    from rio_partner_cli.restore.customers import restore_customers

    tallies = []
    with terminal.progress("Records") as step, closing(restore_customers(order, ids, step)) as results:
        for tally in results:
            tallies.append(tally)
            terminal.note(f"{len(tallies):,}/{len(ids):,} {tally.integration_id}")
    return sorted(tallies, key=lambda tally: tally.integration_id)


def _print(tallies: list[Tally], deliveries: int, dry_run: bool) -> None:
    terminal.table(
        ["Integration", "Result", "Records", "Files", "Kept", "Notes"],
        [
            (t.integration_id, t.result, t.records, t.files, t.kept, " ".join(t.notes) or None)
            for t in tallies
        ],
    )
    brought = {
        "customer": sum(tally.result == "restored" for tally in tallies),
        "record": sum(tally.records for tally in tallies),
        "file": sum(tally.files for tally in tallies),
        "stored webhook": deliveries,
    }
    totals = ", ".join(count(number, noun) for noun, number in brought.items())
    terminal.say(f"Would restore {totals}. Nothing was changed." if dry_run else f"Restored {totals}.")
    if kept := sum(tally.kept for tally in tallies):
        terminal.say(
            f"Kept {count(kept, 'record')} as the stack has changed or deleted them. "
            "--overwrite takes the source's."
        )
