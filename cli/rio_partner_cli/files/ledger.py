"""A ledger's rows in order of time, for the command and the console. They wait on disk, not in memory."""

import csv
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from rio_partner.models.views import LedgerRow
from rio_partner_cli.export.rows import replacing_text
from rio_partner_cli.export.writers import csv_cell
from rio_partner_cli.files.owners import Owners
from rio_partner_cli.wording import count

_COLUMNS = (
    *("id", "file_name", "owner_name", "owner", "time", "size", "sha256", "stored_at", "state"),
    *("flags", "problem", "acknowledged", "earlier"),
)


class Line(LedgerRow):
    """A row of the ledger, with its owner's name."""

    owner_name: str | None = None

    @property
    def remarks(self) -> str:
        """All that its state leaves out."""
        remarks = [f"RIO marks it as {' and '.join(self.flags)}."] if self.flags else []
        if self.problem:
            remarks.append(self.problem)
        if self.state == "lost":
            remarks.append(
                "The loss is acknowledged." if self.acknowledged else "RIO can no longer supply that."
            )
        if self.earlier:
            remarks.append(f"It has {count(len(self.earlier), 'earlier content')}.")
        return " ".join(remarks)


class Ledger:
    """The rows that were asked for, each once and the oldest first. It must be closed."""

    def __init__(self, rows: Iterable[LedgerRow], owners: Owners) -> None:
        self._database = sqlite3.connect("")
        self._database.execute("CREATE TABLE lines (id PRIMARY KEY, time, state, is_flagged, line)")
        for row in rows:
            line = Line(**dict(row), owner_name=owners.name_of(row.owner))
            time = row.time.timestamp() if row.time else None
            values = (row.id, time, row.state, bool(row.flags), line.model_dump_json())
            self._database.execute("REPLACE INTO lines VALUES (?, ?, ?, ?, ?)", values)
        self.states = Counter(
            dict(self._database.execute("SELECT state, count(*) FROM lines GROUP BY state"))
        )
        [self.flagged] = self._database.execute("SELECT count(*) FROM lines WHERE is_flagged").fetchone()

    def __len__(self) -> int:
        return self.states.total()

    def __iter__(self) -> Iterator[Line]:
        rows = self._database.execute("SELECT line FROM lines ORDER BY time NULLS LAST, id")
        return (Line.model_validate_json(line) for (line,) in rows)

    @property
    def missing(self) -> int:
        """How many of the files are failing or lost."""
        return self.states["failing"] + self.states["lost"]

    @property
    def summary(self) -> str:
        """The count of each state, in a sentence or two."""
        states = ", ".join(f"{number:,} {state}" for state, number in self.states.most_common())
        summary = f"{count(len(self), 'file')}: {states}."
        if self.flagged:
            summary += f" RIO marks {self.flagged:,} as corrupted or invalid."
        return summary

    def write_csv(self, path: Path) -> None:
        """Write the rows as an export's CSV is written, so that no cell starts a formula."""
        with replacing_text(path, "utf-8-sig") as output:
            writer = csv.writer(output)
            writer.writerow(_COLUMNS)
            for line in self:
                members = line.model_dump(mode="json")
                members["flags"] = " ".join(line.flags)
                members["earlier"] = " ".join(content.sha256 for content in line.earlier)
                writer.writerow(csv_cell(members[name]) for name in _COLUMNS)

    def close(self) -> None:
        """Remove the temporary file."""
        self._database.close()
