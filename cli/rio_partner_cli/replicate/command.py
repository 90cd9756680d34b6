"""`replicate`: every customer's data in PostgreSQL."""

from importlib.util import find_spec
from typing import Annotated

import typer

from rio_partner_cli import options
from rio_partner_cli.failure import Failure
from rio_partner_cli.options import AsJson, StackName

_LONGEST_NAME_BYTES = 63  # PostgreSQL would cut a longer one, without an error.


def replicate(
    context: typer.Context,
    url: Annotated[str | None, typer.Argument(metavar="URL")] = None,
    schema: Annotated[str, typer.Option(metavar="NAME", parser=options.filled)] = "rio",
    stream: options.Names = None,
    watch: Annotated[bool, typer.Option("--watch")] = False,
    interval: Annotated[float, typer.Option(min=0.1, max=86_400, metavar="SECONDS")] = 10,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Bring a PostgreSQL database up to date with every customer's data, erasures included.

    It makes a table `customers`, and one for each stream. It can be stopped at any moment, and the next run
    goes on from there. If a stream fails, the others are still copied, and the exit code is 1.

    Args:
        url: Connect to this database, such as postgresql://user@host/database. Without it, PGHOST and
            libpq's other variables apply. Give the password as PGPASSWORD, or in ~/.pgpass.
        schema: Keep the tables in this schema, which is created if it is missing.
        stream: Copy only this stream. Repeat it for more. An erasure still reaches every table.
        watch: Go on until Ctrl-C, also through an outage of the stack or the database.
        interval: With --watch, look for changes this often.
    """
    if find_spec("psycopg") is None:
        raise Failure("This needs psycopg. Run `pip install '.[postgres]'` in your clone of rio-partner.")
    if context.args:
        raise Failure("Give the database as one argument, in quotes. Each stream needs its own --stream.")
    if any("://" in value or "=" in value for value in [schema, stack or "", *(stream or [])]):
        raise Failure("An option has taken the database's URL as its value. Check that none is left empty.")
    if len(schema.encode(errors="replace")) > _LONGEST_NAME_BYTES or not schema.isprintable():
        raise Failure(f"A schema's name may have up to {_LONGEST_NAME_BYTES} bytes of printable text.")

    from rio_partner_cli.replicate.connecting import connection_settings
    from rio_partner_cli.replicate.job import Job

    job = Job(options.required(stack), connection_settings(url), schema, stream, as_json)
    if watch:
        job.watch(interval)
    else:
        job.run()
