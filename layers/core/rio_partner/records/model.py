"""A record as it is stored."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from rio_partner.aws import keys
from rio_partner.rio.entry import Entry

Removal = Literal["deleted", "expired"]  # By `delete-file`, or by `file.keep`.


@dataclass(frozen=True, slots=True)
class Content:
    """Bytes that a file has had. They lie in the bucket under their SHA-256."""

    sha256: str
    size: int
    stored_at: float | None = None  # Formats before 4 did not note it.


@dataclass(frozen=True, slots=True)
class StoredFile:
    """The file that a record describes."""

    name: str | None = field(repr=False)
    contents: tuple[Content, ...]  # Each distinct one, and the present one last.

    @property
    def present(self) -> Content:
        """The content that RIO sent last."""
        return self.contents[-1]

    @property
    def first_stored_at(self) -> float | None:
        """When the first of its contents arrived, if that is known."""
        return min((each.stored_at for each in self.contents if each.stored_at), default=None)

    def with_earlier(self, other: "StoredFile | None") -> "StoredFile":
        """Return this file with the contents of `other` before its own. One that both have keeps its time."""
        earlier = {each.sha256: each for each in other.contents} if other else {}
        own = []
        for content in self.contents:
            known = earlier.pop(content.sha256, content)
            own.append(known if known.stored_at else content)
        return replace(self, contents=(*earlier.values(), *own))

    def with_times_of_storing(self, look_up: Callable[[str], float | None]) -> "StoredFile":
        """Return this file with a time for each content that lacks one, looked up by its SHA-256."""
        contents = (
            each if each.stored_at else replace(each, stored_at=look_up(each.sha256))
            for each in self.contents
        )
        return replace(self, contents=tuple(contents))


@dataclass(frozen=True, slots=True)
class Missing:
    """Why the stack lacks a file that RIO has listed. Until it is `lost`, the file is failing."""

    cause: str
    time: float  # The file's own time, or else when it was first listed.
    absent: tuple[str, ...] = ()  # The SHA-256 of each stored content that the bucket no longer has.
    lost: bool = False
    acknowledged: bool = False


@dataclass(frozen=True, slots=True)
class Row:
    """A record, a skipped record, or the tombstone of a deleted one."""

    id: str
    digest: str | None = None  # None once deleted.
    text: bytes | None = field(default=None, repr=False)
    spilled_size: int | None = None  # Set if the text is in the bucket instead.
    file: StoredFile | None = None
    skipped: bool = False  # It has no usable key, or its file is missing. The API calls that `set_aside`.
    parent: str | None = None
    spilled_as: str | None = None  # The name of that object.
    seq: int | None = field(default=None, compare=False)  # Its number in `changes`, once it is stored.

    # In a stream with files.
    missing: Missing | None = None  # Only on a skipped record.
    removed: Removal | None = None  # Only on a tombstone. No sync or restore brings such a file back.
    month: str | None = None  # Under which the ledger finds the row.

    @classmethod
    def of(cls, entry: Entry) -> Self:
        """Return the row that stores what RIO sent."""
        skipped = entry.id is None
        return cls(entry.row_id, entry.digest.hex(), entry.text, skipped=skipped, parent=entry.parent)

    @property
    def key(self) -> str:
        """Its sort key or, for a tombstone, that of the record."""
        return keys.row(self.id, skipped=self.skipped)

    @property
    def deleted(self) -> bool:
        """Whether this is a tombstone."""
        return self.digest is None

    def as_deleted(self) -> "Row":
        """Return this record's tombstone."""
        return Row(self.id, skipped=self.skipped, parent=self.parent)
