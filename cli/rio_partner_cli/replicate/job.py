"""Runs `replicate` once or again and again, and prints what each run has changed."""

import json
import time
from dataclasses import asdict, astuple, dataclass
from functools import cached_property

import psycopg

from rio_partner.client import Client, PartnerError
from rio_partner_cli import options, terminal
from rio_partner_cli.failure import Exit, Failure, explain
from rio_partner_cli.replicate.catching_up import CatchUp, Report
from rio_partner_cli.replicate.connecting import as_failure, connect
from rio_partner_cli.replicate.schema import Blocked, Overtaken, Schema
from rio_partner_cli.replicate.tables import Tally
from rio_partner_cli.wording import count

_WAIT_FOR_THE_OTHER_RUN = 1
_PROBLEMS_SHOWN = 20


@dataclass
class Job:
    """The command's arguments."""

    stack: str
    settings: str
    schema: str
    streams: list[str] | None
    as_json: bool

    def run(self, *, quiet: bool = False) -> None:
        """Bring the schema up to date. With `quiet`, print nothing if nothing has changed."""
        report = Report()
        try:
            self._catch_up(report)
        except BaseException:
            self._print(report, quiet=True)
            raise
        self._print(report, quiet=quiet)
        if report.problems:
            raise Failure(_summary(report.problems), Exit.INCOMPLETE)

    def watch(self, interval: float) -> None:
        """Run at each interval. Only a mistake that shows before any run has got through ends this."""
        has_worked = False
        last_error = None
        while True:
            began_at = time.monotonic()
            try:
                self.run(quiet=has_worked or last_error is not None)
                if last_error:
                    terminal.note("Everything is up to date again.")
                has_worked, last_error = True, None
            except (Failure, PartnerError) as error:
                failure = explain(error)
                is_an_outage = failure is not None and failure.code in (Exit.TRY_AGAIN, Exit.INCOMPLETE)
                if not has_worked and not is_an_outage:
                    raise
                if str(error) != last_error:
                    terminal.note(f"Error: {error} Trying again every {interval:g} s.", "red")
                last_error = str(error)
            time.sleep(max(0, began_at + interval - time.monotonic()))

    @cached_property
    def _client(self) -> Client:
        return options.connect(self.stack)

    def _catch_up(self, report: Report) -> None:
        """Make attempts until one gets to its end. After each, this run or another has got further."""
        client = self._client
        try:
            with connect(self.settings) as connection, terminal.waiting("Looking for changes") as show:
                while True:
                    report.problems.clear()
                    schema = Schema(connection, self.schema)
                    try:
                        schema.open(client.stack.arn)
                        attempt = CatchUp(client, schema, self.streams, report)
                        if attempt.run(lambda stream: show(_progress(report, stream))):
                            break
                    except Overtaken:
                        show("Waiting for another run")
                        time.sleep(_WAIT_FOR_THE_OTHER_RUN)
                    except Blocked:
                        terminal.warn("Another run is holding the schema. If it is suspended, end it.")
        except psycopg.Error as error:
            raise as_failure(error) from None
        client.check_streams(self.streams or [], attempt.views)

    def _print(self, report: Report, *, quiet: bool) -> None:
        changed = {table: tally for table, tally in sorted(report.tallies.items()) if tally != Tally()}
        if quiet and not changed:
            return
        if self.as_json:
            terminal.say_json_line(json.dumps({table: asdict(tally) for table, tally in changed.items()}))
        elif changed:
            rows = [
                (f"{self.schema}.{table}", *(f"{number:,}" for number in astuple(tally)))
                for table, tally in changed.items()
            ]
            terminal.table(["Table", "Added", "Updated", "Deleted"], rows)
        elif not report.problems:
            terminal.say(f"The schema {self.schema} is up to date. No row has changed.")


def _progress(report: Report, stream: str) -> str:
    rows = sum(tally.added + tally.updated + tally.deleted for tally in report.tallies.values())
    return f"Copying {stream}. {count(rows, 'row')} changed so far."


def _summary(problems: list[str]) -> str:
    lines = ["Not everything is up to date.", *problems[:_PROBLEMS_SHOWN]]
    if len(problems) > _PROBLEMS_SHOWN:
        lines.append(f"There are {len(problems) - _PROBLEMS_SHOWN:,} more such problems.")
    return "\n".join(lines)
