"""Connects to PostgreSQL, and words its errors so that they hold neither a password nor a record."""

import re

import psycopg
from psycopg import errors, pq
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.types.json import set_json_dumps

from rio_partner_cli.failure import Exit, Failure

Connection = psycopg.Connection[tuple[object, ...]]

# Without keepalives, a server that vanished would be waited for two hours.
_DEFAULTS = {"fallback_application_name": "rio-partner", "keepalives_idle": "30", "keepalives_interval": "5"}
_NOT_A_URL = (
    "libpq cannot read that URL. Write postgresql://user@host:5432/database, with no other scheme and none "
    "but libpq's parameters. Give the password as PGPASSWORD, or percent-encode any @, / or % in it."
)
_REMEDIES: dict[type[psycopg.Error], str] = {
    errors.ForeignKeyViolation: "Declare your foreign key with ON DELETE CASCADE.",
    errors.InsufficientPrivilege: "The role must own the schema and its tables, without forced row security.",
    errors.LockNotAvailable: "Another session holds a lock on the table.",
}


def connection_settings(url: str | None) -> str:
    """Return libpq's connection string for a URL, or with None for its own variables."""
    if url is not None and not url.strip():
        raise Failure("The database's URL is empty. Give one, or leave it out to use PGHOST and the like.")
    try:
        given = conninfo_to_dict(url or "")
    except (psycopg.ProgrammingError, UnicodeError):
        raise Failure(_NOT_A_URL) from None  # The cause quotes the URL.
    # A password with a bare @ or /, or after a wrong separator, spills into values that errors do quote.
    for name, value in given.items():
        has_the_rest = "@" in str(value) and name in ("host", "port", "dbname")
        has_a_setting = "=" in str(value) and name not in ("password", "sslpassword", "options")
        if has_the_rest or has_a_setting:
            raise Failure(_NOT_A_URL)
    if not re.fullmatch(r"[0-9,]*", str(given.get("port", ""))):
        raise Failure(_NOT_A_URL)
    return make_conninfo("", **(_DEFAULTS | given | {"client_encoding": "UTF8"}))


def connect(settings: str) -> Connection:
    """Open a connection that keeps no state between transactions, as a transaction pooler requires."""
    try:
        connection: Connection = psycopg.connect(
            settings, autocommit=True, prepare_threshold=None, cursor_factory=psycopg.RawCursor
        )
    except psycopg.Error as error:
        # A wrong password and an outage raise the same error.
        is_an_outage = pq.PGconn.ping(settings.encode()) in (pq.Ping.NO_RESPONSE, pq.Ping.REJECT)
        remedy = "Check the server, and the URL or PGHOST, PGUSER and PGPASSWORD."
        raise Failure(
            f"{cause_of(error)} {remedy}", Exit.TRY_AGAIN if is_an_outage else Exit.REFUSED
        ) from None
    connection.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
    set_json_dumps(str.encode, connection)  # What goes into `jsonb` is JSON text already.
    return connection


def cause_of(error: psycopg.Error) -> str:
    """Return what PostgreSQL said and any remedy, without the details, which quote the row."""
    if isinstance(error, psycopg.DataError):  # Even its first line may quote a value.
        return f"PostgreSQL refused a value ({type(error).__name__}). Check your own indexes and triggers."
    said = error.diag.message_primary or str(error).partition("\n")[0]
    return f"PostgreSQL: {said.rstrip('.')}. {_REMEDIES.get(type(error), '')}".rstrip()


def as_failure(error: psycopg.Error) -> Failure:
    """Return the failure for an error that ends a run."""
    is_transient = isinstance(error, psycopg.OperationalError)
    return Failure(cause_of(error), Exit.TRY_AGAIN if is_transient else Exit.REFUSED)
