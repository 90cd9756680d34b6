"""A PostgreSQL server of its own, on a socket in a temporary folder, for the benchmark and the tests."""

import os
import secrets
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil
import psycopg

# Neither PostgreSQL nor PgBouncer runs as root.
UNPRIVILEGED = "nobody" if os.geteuid() == 0 else None


@dataclass(frozen=True)
class Server:
    folder: Path

    def url(self, database: str, user: str = "postgres", port: int = 5432) -> str:
        return f"postgresql://{user}@/{database}?host={self.folder}&port={port}"

    def new_database(self, options: str = "") -> str:
        """Create an empty database, and return its name."""
        name = f"test_{secrets.token_hex(4)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return name

    def drop_database(self, name: str) -> None:
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")

    def start(self) -> None:
        options = f"-h '' -k {self.folder} -p 5432 -F"
        self._run("pg_ctl", "start", "--pgdata=data", "--log=log", f"--options={options}")

    def stop(self) -> None:
        self._run("pg_ctl", "stop", "--pgdata=data", "--mode=fast")

    def initialize(self) -> None:
        self._run("initdb", "data", "--username=postgres", "--encoding=UTF8", "--locale=C", "--no-sync")

    def cpu_seconds(self) -> float:
        """Return the CPU time of all the server's processes so far."""
        time.sleep(0.5)  # A connection that has just been closed is counted once its process has ended.
        main = psutil.Process(int((self.folder / "data" / "postmaster.pid").read_text().split()[0]))
        return sum(sum(process.cpu_times()[:4]) for process in [main, *main.children()])

    def _run(self, name: str, *arguments: str) -> None:
        command = [program(name), *arguments]
        subprocess.run(command, cwd=self.folder, user=UNPRIVILEGED, check=True, capture_output=True)


def program(name: str) -> str:
    """Find a program on the PATH, or where Debian puts it."""
    debian = [*Path("/usr/lib/postgresql").glob("*/bin"), Path("/usr/sbin")]
    found = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], *map(str, debian)]))
    if found is None:
        raise SystemExit(f"{name} is not installed. On Debian, run `apt-get install postgresql pgbouncer`.")
    return found


@contextmanager
def running_server() -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder:
        if UNPRIVILEGED:
            shutil.chown(folder, UNPRIVILEGED)
        server = Server(Path(folder))
        server.initialize()
        server.start()
        try:
            yield server
        finally:
            server.stop()
