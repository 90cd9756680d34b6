"""Connects to PostgreSQL, and words its errors so that they hold neither a password nor a record."""

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.types.json import set_json_dumps

from rio_partner_cli.failure import Exit, Failure

Connection = psycopg.Connection[tuple[object, ...]]

# Without keepalives, a server that vanished would be waited for two hours.
_DEFAULTS = {"fallback_application_name": "rio-partner", "keepalives_idle": "30", "keepalives_interval": "5"}
_NOT_A_URL = (
    "That is not a database's URL. Write postgresql://user@host:5432/database, and give the password as "
    "PGPASSWORD. Within a URL, characters such as @, / and % must be percent-encoded."
)


def connection_settings(url: str | None) -> str:
    """Return libpq's connection string for a URL, or with None for its own variables."""
    if url is not None and not url.strip():
        raise Failure("The database's URL is empty. Give one, or leave it out to use PGHOST and the like.")
    try:
        given = conninfo_to_dict(url or "")
    except (psycopg.ProgrammingError, UnicodeError):
        raise Failure(_NOT_A_URL) from None  # The cause quotes the URL.
    # A password with a bare @ or / spills into these, which errors do quote.
    if any("@" in str(given.get(name, "")) for name in ("host", "port", "dbname")):
        raise Failure(_NOT_A_URL)
    return make_conninfo("", **(_DEFAULTS | given | {"client_encoding": "UTF8"}))


def connect(settings: str) -> Connection:
    """Open a connection that keeps no state between transactions, as a transaction pooler requires."""
    connection: Connection = psycopg.connect(
        settings, autocommit=True, prepare_threshold=None, cursor_factory=psycopg.RawCursor
    )
    connection.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
    set_json_dumps(str.encode, connection)  # What goes into `jsonb` is JSON text already.
    return connection


def cause_of(error: psycopg.Error) -> str:
    """Return what PostgreSQL said, without the details, which quote the row."""
    if isinstance(error, psycopg.DataError):  # Even its first line may quote a value.
        return f"PostgreSQL refused a value ({type(error).__name__}). Check your own indexes and triggers."
    said = error.diag.message_primary or str(error).partition("\n")[0]
    return f"PostgreSQL: {said.rstrip('.')}."


def as_failure(error: psycopg.Error) -> Failure:
    """Return the failure for an error that ends a run."""
    if isinstance(error, psycopg.OperationalError):
        remedy = "Check the server, and the URL or PGHOST, PGUSER and PGPASSWORD."
        return Failure(f"{cause_of(error)} {remedy}", Exit.TRY_AGAIN)
    remedy = "The role must own the schema, or be allowed to create it. --schema chooses another."
    return Failure(f"{cause_of(error)} {remedy}", Exit.REFUSED)
