"""A record on its way from RIO, and a record as it is stored."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, slots=True)
class Entry:
    """One item of a list that RIO sent."""

    id: str | None  # None if it lacks its key.
    digest: bytes
    text: bytes = field(repr=False)  # UTF-8. One emoji makes a `str` take four bytes for every character.
    members: dict[str, Any] = field(repr=False)

    @property
    def row_id(self) -> str:
        """Without its key, an entry is known by its content."""
        return self.id or self.digest.hex()


@dataclass(frozen=True, slots=True)
class StoredFile:
    sha256: str
    size: int
    name: str | None = field(repr=False)


@dataclass(frozen=True, slots=True)
class Row:
    """A record, the trace of a deleted one, or an entry that was set aside."""

    id: str
    digest: str | None = None  # None once deleted.
    text: bytes | None = field(default=None, repr=False)
    spilled_size: int | None = None  # Set if the text is in the bucket instead.
    file: StoredFile | None = None
    aside: bool = False

    @property
    def deleted(self) -> bool:
        return self.digest is None
