import psycopg
import pytest

from benchmarks.postgres import running_server
from tests.stack.conftest import client, stack

__all__ = ["client", "stack"]


@pytest.fixture(scope="session")
def server():
    with running_server() as server:
        yield server


@pytest.fixture
def database(server):
    return server.new_database()


@pytest.fixture
def url(server, database, client):
    """With `client`, the command reaches the in-process stack."""
    return server.url(database)


@pytest.fixture
def sql(url):
    """Runs statements as the database's superuser, and returns any rows."""

    def sql(statement, *values):
        with psycopg.connect(url, autocommit=True) as connection:
            cursor = connection.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else None

    return sql
