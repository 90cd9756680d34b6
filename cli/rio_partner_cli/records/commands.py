"""Reading a customer's data."""

import time
from itertools import groupby, islice
from typing import Annotated

import typer

from rio_partner_cli import options, terminal
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.options import AsJson, Customer, StackName, connect_to
from rio_partner_cli.records import record_text
from rio_partner_cli.user_files import SMALL_FILE_BYTES, decode, read_file

TABLE_ROWS = 50


def records(
    customer: Customer,
    stream: options.StreamName,
    record_id: Annotated[str | None, typer.Argument(metavar="RECORD")] = None,
    field: options.Names = None,
    limit: Annotated[int | None, typer.Option(min=1, metavar="N")] = None,
    set_aside: Annotated[bool, typer.Option("--set-aside")] = False,
    stack: StackName = None,
    as_json: AsJson = False,
    parent: options.Parent = None,
    start: options.Start = None,
    end: options.End = None,
) -> None:
    """Show the current records of one stream, or the entries of a time series.

    Args:
        record_id: Print only the record with this id, as JSON.
        field: Show this field as a column of the table. Write a nested one as a.b. Repeat it for more
            columns.
        limit: Show at most this many records. The default is 50, or all with --json.
        set_aside: Show the skipped records instead. A sync skips a record that RIO sends without its key, or
            in a time series without a usable time, and keeps it here for you to inspect.
    """
    from rio_partner_cli.records.parents import PARENT_ADVICE, identify_parent
    from rio_partner_cli.streams.local import deployed

    if record_id is not None and (field or limit or set_aside):
        raise Failure("One record is printed in full. Leave out --field, --limit and --set-aside.")
    if (parent is not None or start or end) and (record_id is not None or set_aside):
        option = "--from" if start else "--to" if end else "--parent"
        raise Failure(f"{option} narrows the list of records. Leave out the record's id and --set-aside.")
    client, integration_id = connect_to(stack, customer)
    if record_id is not None:
        record = client.record(integration_id, stream, record_id)
        terminal.say_json_line(record_text.record_json(record))
        return
    # `records` serves a series too, and is quicker for a few entries. For all of them it is slow.
    declared = None
    if start or end or (as_json and not limit):
        declared = deployed(client).get(stream)
    # A stream that is not declared is left to the API, which knows whether it is a typo or still has data.
    if (start or end) and declared and not declared.series:
        raise Failure(f"{stream} is not a time series, so it takes neither --from nor --to.")
    parent_id = identify_parent(client, integration_id, [stream], parent)
    if set_aside:
        found = client.set_aside(integration_id, stream)
    elif start or end or (declared and declared.series):
        found = client.series(integration_id, stream, parent=parent_id, start=start, end=end)
    else:
        found = client.records(integration_id, stream, parent=parent_id)
    if as_json:
        terminal.say_json_array(map(record_text.record_json, islice(found, limit)))
    elif shown := list(islice(found, limit or TABLE_ROWS)):
        record_text.print_records(stream, shown, field or [])
        if next(found, None):
            terminal.note(f"These are the first {len(shown)}. For more, use --limit, --json or `export`.")
    elif start or end:
        terminal.note(
            f"No entries. `rio-partner coverage {integration_id} {stream}` shows which days have some."
        )
    elif parent is not None:
        terminal.note(f"No record of {stream} has that parent. {PARENT_ADVICE}")
    else:
        terminal.note(f"No records. `rio-partner show {integration_id}` gives the stream's state.")


def coverage(
    customer: Customer,
    stream: options.StreamName,
    parent: options.Parent = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Show which days of a time series are complete, open, lost or unavailable.

    A day is `open` while entries may still arrive, and `complete` after that. It is `lost` if RIO dropped
    some of it before it was fetched, and `unavailable` if RIO refused the parent. A day stays `open` if
    entries came for it that had to be skipped. Days are in UTC.

    Args:
        stream: Name a time series, such as vehicle_events.
    """
    from rio_partner_cli.records.parents import identify_parent

    client, integration_id = connect_to(stack, customer)
    parent = identify_parent(client, integration_id, [stream], parent)
    days = client.coverage(integration_id, stream, parent=parent)
    if as_json:
        terminal.say_json_array(day.model_dump_json() for day in days)
        return
    rows = []
    for _, alike in groupby(days, lambda day: (day.parent, day.state)):
        run = list(alike)
        entries, skipped = sum(day.entries for day in run), sum(day.skipped for day in run)
        rows.append(
            [run[0].parent, str(run[0].day), str(run[-1].day), run[0].state, entries, skipped or None]
        )
    if rows:
        terminal.table(["Parent", "First day", "Last day", "State", "Entries", "Skipped"], rows)
    elif parent is not None:
        terminal.note(f"{stream} has no days for that parent. Leave out --parent to see which it has.")
    else:
        terminal.note(f"No days. `rio-partner show {integration_id}` gives the stream's state.")


def changes(
    customer: Customer,
    stream: options.StreamName,
    cursor: Annotated[str | None, typer.Option(metavar="TEXT")] = None,
    cursor_file: options.File = None,
    follow: Annotated[bool, typer.Option("--follow", "-f")] = False,
    interval: Annotated[float, typer.Option(min=0.1, metavar="SECONDS")] = 5,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Show which records of one stream were added, changed or deleted.

    Without a cursor it starts with every current record. It ends by giving the cursor from which to go on.

    Args:
        cursor: Start after this cursor, which an earlier run printed.
        cursor_file: Keep the cursor in this file, and start from the one that it holds unless you pass
            --cursor.
        follow: Keep polling for changes until Ctrl-C.
        interval: With --follow, wait this long between polls.
        as_json: Print one JSON object a line, each with `items` and `next_cursor`.
    """
    from rio_partner.client import CursorExpired, Unavailable
    from rio_partner.client.files import replacing

    if cursor is None and cursor_file and cursor_file.exists():
        content = read_file(cursor_file, SMALL_FILE_BYTES, "Name the file that holds only the cursor.")
        cursor = decode(content).strip() or None
    client, integration_id = connect_to(stack, customer)
    start = cursor
    try:
        while True:
            try:
                for batch in client.changes(integration_id, stream, cursor):
                    if batch.changes or not follow:
                        record_text.print_changes(batch, as_json)
                    cursor = batch.cursor
                    if cursor_file:
                        with replacing(cursor_file) as draft:
                            draft.write(f"{cursor}\n".encode())
            except Unavailable as error:
                if not follow:
                    raise
                terminal.warn(str(error))
            if not follow:
                return
            time.sleep(interval)
    except CursorExpired as error:
        if not cursor_file:
            raise
        raise Failure(f"{error} For that, delete {cursor_file}.", Exit.REFUSED) from error
    finally:
        if cursor != start and not (cursor_file or as_json):
            terminal.note(f"Cursor: {cursor}")
