"""What was read from a file, and how the user wants it read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Choices:
    sheet: str | None = None
    column: str | None = None
    name_column: str | None = None  # None goes by the headings, and empty takes none.
    reference_column: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Entry:
    row: int
    integration_id: str | None
    problem: str = ""
    name: str | None = None
    reference: str | None = None


@dataclass(frozen=True)
class Found:
    source: str
    entries: list[Entry]
    notes: list[str]
    renames: bool = True  # Otherwise a name goes only to a customer who has none.
    ending: str | None = None  # Words which suggest that these bookings have ended.
