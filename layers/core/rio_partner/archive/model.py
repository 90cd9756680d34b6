"""One file that RIO has listed, and the rules by which it becomes failing, lost or whole again."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from rio_partner.models.views import FileState
from rio_partner.records.model import Content, Missing, Removal, Row
from rio_partner.records.writer import Change

NO_KEY = "Its record has no usable key, so it cannot be asked for."
NOT_FETCHED = "It has not been fetched yet."
NOT_IN_THE_BUCKET = "It was stored, but the bucket no longer has it."
EARLIER_CONTENT_LOST = "The bucket no longer has an earlier content of it."


@dataclass(frozen=True)
class ListedFile:
    """The rows that the stack has for one file id. It has both if only a part of the file is missing."""

    record: Row | None  # Its record or tombstone. A record appears only once a content has arrived.
    skipped: Row | None  # What RIO listed, for as long as something of it is missing.

    @property
    def removed(self) -> Removal | None:
        """How it was removed, if it was."""
        return self.record.removed if self.record else None

    @property
    def row(self) -> Row | None:
        """The row that describes it, or None if it is unknown or removed."""
        if self.record and not self.record.deleted:
            return self.record
        return self.skipped

    @property
    def missing(self) -> Missing | None:
        """What is noted about its absence."""
        return self.skipped.missing if self.skipped else None

    @property
    def contents(self) -> tuple[Content, ...]:
        """All that has been stored of it, the present content last."""
        return self.record.file.contents if self.record and self.record.file else ()

    @property
    def absent(self) -> tuple[str, ...]:
        """The SHA-256 of each of those contents that the bucket no longer has."""
        return self.missing.absent if self.missing else ()

    @property
    def state(self) -> FileState:
        """Its state in the ledger."""
        if self.removed:
            return "deleted"
        if self.missing and self.missing.lost:
            return "lost"
        return "failing" if self.skipped or not self.contents else "stored"

    @property
    def problem(self) -> str | None:
        """Why it is failing or lost."""
        if self.missing:
            return self.missing.cause
        if self.state != "failing":
            return None
        return NO_KEY if self.skipped else NOT_FETCHED

    def noting(self, row: Row, missing: Missing) -> list[Change]:
        """Return the change, if any, that keeps `row` as this file's skipped record. It needs its text."""
        if self.skipped and (self.skipped.digest, self.skipped.missing) == (row.digest, missing):
            return []
        skipped = Row(row.id, row.digest, row.text, skipped=True, parent=row.parent, month=row.month)
        return [Change(self.skipped, replace(skipped, missing=missing))]

    def clearing(self) -> list[Change]:
        """Return the change, if any, that ends its being missing."""
        return [Change(self.skipped, self.skipped.as_deleted())] if self.skipped else []

    def acknowledging(self) -> list[Change]:
        """Return the change that notes an operator's acknowledgement, if it is lost."""
        if self.state != "lost" or not self.missing:
            return []
        return self._amending(replace(self.missing, acknowledged=True))

    def after_looking(self, record: Row, absent: Collection[str], time: float) -> list[Change]:
        """Return the changes that follow from finding `record`'s contents in the bucket, but for `absent`."""
        hashes = tuple(sorted(absent))
        has_lost_more = not set(hashes) <= set(self.absent)
        digests = (record.digest, self.record and self.record.digest)
        awaits_newer_content = self.skipped is not None and self.skipped.digest not in digests
        if record.file and not hashes and not awaits_newer_content:
            return self.clearing()
        if self.missing and not has_lost_more:  # Its state stands, and so does an acknowledgement.
            return self._amending(replace(self.missing, absent=hashes))
        missing = Missing(NOT_IN_THE_BUCKET if hashes else NOT_FETCHED, time, hashes)
        return self._amending(missing) if self.skipped else self.noting(record, missing)

    def _amending(self, missing: Missing) -> list[Change]:
        if not self.skipped or missing == self.missing:
            return []
        return [Change(self.skipped, replace(self.skipped, missing=missing))]
