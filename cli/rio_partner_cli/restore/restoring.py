"""Runs a restore: chooses the customers, asks before any loss, restores a few at a time, and reports."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import asdict

from rio_partner.client import AccessDenied, Client
from rio_partner.client.diagnosis import aws_errors
from rio_partner.declarations.model import File, Stream
from rio_partner.integrations.declared import has_had_file
from rio_partner.integrations.model import Integration
from rio_partner.integrations.profiles import Profile
from rio_partner.integrations.retention import Retention
from rio_partner.models.errors import AwsBusy, NewerFormat
from rio_partner.text.ids import parse_integration_id
from rio_partner_cli import lookup, terminal
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.restore import standing
from rio_partner_cli.restore.customers import CustomerRestore
from rio_partner_cli.restore.deliveries import restore_deliveries
from rio_partner_cli.restore.job import Job, Tally
from rio_partner_cli.restore.stores import Store, open_source
from rio_partner_cli.wording import count

_CUSTOMERS_AT_ONCE = 4
_GO_ON = "Run the same command again to go on."


@contextmanager
def explained_errors() -> Iterator[None]:
    """Give the errors of a restore their remedies."""
    try:
        with aws_errors():
            yield
    except AccessDenied as error:
        remedy = "No managed policy allows a restore. docs/restore.md has one that does."
        raise Failure(f"{error.__cause__ or error}\n{remedy}", Exit.AWS_SETUP) from error
    except AwsBusy as error:
        raise Failure(f"{error} {_GO_ON}", Exit.TRY_AGAIN) from error
    except NewerFormat as error:
        raise Failure("A later release wrote these tables. Install its command.", Exit.REFUSED) from error
    except KeyboardInterrupt:
        terminal.note(f"Interrupted. {_GO_ON}")
        raise


def prepare(client: Client, source_names: Sequence[str | None], *, dry_run: bool, overwrite: bool) -> Job:
    """Open both sides, and read what the stack drops and when it erases."""
    stack = client.stack
    outputs = [stack.outputs[name] for name in ("ControlTableName", "RecordsTableName", "DataBucketName")]
    target = Store(stack.account, *outputs)
    source = open_source(target, *source_names)
    # Only as much of each declaration as it takes to clean a stored record.
    dropping = {
        view.name: Stream(
            view.name,
            view.api,
            view.base_url,
            view.path,
            file=File(view.file["path"], view.file["size_field"], view.file["name_field"])
            if view.file
            else None,
            drop=tuple(view.drop),
            ignore=tuple(view.ignore),
        )
        for view in client.streams()
        if view.drop
    }
    return Job(source, target, stack.name, Retention(stack.erase_after_days), dropping, dry_run, overwrite)


def run(job: Job, customer: str | None, *, yes: bool, as_json: bool) -> None:
    """Restore one customer of the source, or all of them, and print the result."""
    only = _identify(job.source, customer) if customer else None
    with terminal.waiting("Listing the source's customers"):
        if only:
            chosen = [job.source.integrations.get(only)]
        else:
            chosen = [each for each in job.source.integrations.scan() if each.status != "none"]
    if not job.dry_run:
        _confirm_losses(job, chosen, yes)
    tallies = _restore_customers(job, sorted(each.integration_id for each in chosen))
    with terminal.waiting("Comparing the stored webhooks"):
        deliveries = restore_deliveries(job.source, job.target, only, dry_run=job.dry_run)

    if as_json:
        customers = [asdict(tally) for tally in tallies]
        terminal.say_json({"dry_run": job.dry_run, "customers": customers, "deliveries": deliveries})
    else:
        _print(tallies, deliveries, job.dry_run)
    if failed := sum(tally.result == "failed" for tally in tallies):
        raise Failure(f"Not completely restored: {count(failed, 'customer')}.", Exit.INCOMPLETE)


def _identify(source: Store, text: str) -> str:
    """Return the id of the source's customer that is meant."""
    whole = parse_integration_id(text)
    if whole and source.integrations.get(whole).status != "none":
        return whole
    profiles = source.integrations.profiles.scan()
    candidates = []
    for each in source.integrations.scan():
        profile = profiles.get(each.integration_id, Profile())  # A source of format 1 has none.
        candidates.append(lookup.Candidate(profile.name, profile.reference, each.integration_id, each.status))
    try:
        return lookup.choose(candidates, text)
    except lookup.NobodyFits:
        which = whole or "with that id, reference or name"
        raise Failure(
            f"The source has no customer {which}. `--dry-run` without one lists them.", Exit.NOT_FOUND
        ) from None


def _confirm_losses(job: Job, chosen: list[Integration], yes: bool) -> None:
    if job.overwrite:
        whose = count(len(chosen), "customer")
        terminal.confirm(f"Put the source's records over those in {job.stack_name}, for {whose}?", yes)
    if has_had_file(job.source.control) and not has_had_file(job.target.control):
        terminal.confirm(
            f"The source's stack had a streams.toml, and {job.stack_name} has none. It would apply the "
            "built-in `keep`, and no `drop`. Deploy that file first. Restore all the same?",
            yes,
        )
    if due := sum(_would_be_erased(job, old) for old in chosen):
        terminal.confirm(
            f"With EraseAfterDays={job.retention.erase_after_days:g}, {job.stack_name} would soon erase "
            f"{count(due, 'terminated customer')}, for good. `--dry-run` names them. "
            "To keep them, raise that parameter first. Restore all the same?",
            yes,
        )


def _would_be_erased(job: Job, old: Integration) -> bool:
    """Tell whether the stack would erase the restored customer, and so refuse every later restore of it."""
    current = job.target.integrations.get(old.integration_id)
    if standing.stays_erased(current, old) or standing.is_erased(old):
        return False
    standing.introduce(current, old)
    return job.erasure_is_due(current, old)


def _restore_customers(job: Job, ids: list[str]) -> list[Tally]:
    """Restore a few customers at a time. However this ends, every lease is given back first."""
    tallies = []
    with terminal.progress("Records") as step, job.copiers, ThreadPoolExecutor(_CUSTOMERS_AT_ONCE) as pool:

        def restore(integration_id: str) -> Tally:
            return CustomerRestore(job, integration_id, step).run()

        try:
            for done in as_completed([pool.submit(restore, each) for each in ids]):
                tallies.append(done.result())
                terminal.note(f"{len(tallies):,}/{len(ids):,} {tallies[-1].integration_id}")
        finally:
            job.stop.set()
            pool.shutdown(cancel_futures=True)
    return sorted(tallies, key=lambda tally: tally.integration_id)


def _print(tallies: list[Tally], deliveries: int, dry_run: bool) -> None:
    rows = [
        (t.integration_id, t.result, t.records, t.files, t.kept, " ".join(t.notes) or None) for t in tallies
    ]
    terminal.table(["Integration", "Result", "Records", "Files", "Kept", "Notes"], rows)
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
