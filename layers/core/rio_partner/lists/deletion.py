"""Decides when a missing record is deleted. A record is missing if no listing of a complete sync had it.

docs/contributing/sync-rules.md gives these rules in words. `Mirror` carries out what they decide.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from rio_partner.declarations.model import Stream
from rio_partner.lists import marks
from rio_partner.lists.redeclare import present_digest
from rio_partner.lists.seen import Seen
from rio_partner.records.model import Row, StoredFile
from rio_partner.records.state import SyncProgress
from rio_partner.records.store import Records


class Decision(NamedTuple):
    """What becomes of a missing record. One that is deferred goes if the next sync misses it too."""

    action: Literal["keep", "defer", "delete", "lose"]  # The last is for a file that never arrived.
    is_leftover: bool = False  # It may be from an earlier declaration, so the next sync must look again.


def must_defer(progress: SyncProgress, missed: int, missed_again: int) -> bool:
    """Tell whether the records that only this sync has missed must wait for the next.

    They must if they are more than half of the stream, or if the list's end was no proof. `missed_again`
    counts those that the complete sync before missed too, which go in any case.
    """
    newly_missing = missed - missed_again
    if newly_missing <= 0:
        return False
    is_most_of_the_stream = 2 * newly_missing > progress.records_before - missed_again
    return is_most_of_the_stream or progress.end_unconfirmed


@dataclass(frozen=True)
class DeletionRules:
    """Decides on each missing record, from what one sync has seen."""

    stream: Stream
    records: Records
    progress: SyncProgress
    seen: Seen
    is_redeclared: bool
    is_unclean: bool  # Rows may still hold what a new `drop` names.

    def for_record(self, key: str, row: Row) -> Decision:
        """Decide whether a missing record is deleted now, later or never."""
        if row.file and self.stream.file:
            return self._for_file(row, row.file)
        if row.skipped and self.stream.file:
            return self._for_missing_file(row)
        if self.is_unclean and (row.skipped or not self.stream.key_paths):
            return Decision("keep")  # It is known by its content, which the new `drop` may have changed.
        if self.may_have_old_ids and self._has_a_new_id(row):
            return Decision("delete")

        deferring = self.progress.defers_deletions or self.seen.has(marks.parent_unconfirmed(row.parent))
        if row.skipped:  # It has no usable key, and is kept only for an operator to look at.
            return Decision("keep" if deferring else "delete")
        if not self.stream.tracks_deletions:
            return Decision("keep")
        if deferring and not self.seen.missed_before(key):
            return Decision("defer")
        return Decision("delete")

    def for_child(self, key: str, row: Row) -> Decision:
        """Decide the same in a stream that has a `parent`, where the parent's fate comes first."""
        if row.parent and self.seen.has(marks.parent_unread(row.parent)):
            return Decision("keep")
        parents = self.progress.parents
        if not row.parent and parents.unread and not parents.read:
            # It is from before the stream had a `parent`, and nothing has been read to take its place.
            return Decision("keep", is_leftover=True)
        if self.has_lost_its_parent(row) and not row.file and not row.missing:
            return Decision("delete")
        return self.for_record(key, row)

    def has_lost_its_parent(self, row: Row) -> bool:
        """Tell whether a row's parent was deleted. Under a new declaration, the parents may be others."""
        if not row.parent or self.is_redeclared:
            return False
        return not self.seen.has(marks.parent_exists(row.parent))

    @property
    def may_have_old_ids(self) -> bool:
        """Whether to look for rows that an earlier declaration stored under another key."""
        return self.progress.afresh and self.progress.records_before > 0

    def _for_file(self, row: Row, file: StoredFile) -> Decision:
        """RIO may have dropped a file long ago, so its record goes only once another id has taken it over."""
        is_leftover = self.seen.has(marks.file_failed(row.digest))
        has_earlier_contents = len(file.contents) > 1  # The other id has only the present one.
        if self.seen.has(marks.file_stored(row.digest)) and not has_earlier_contents:
            return Decision("delete", is_leftover)
        return Decision("keep", is_leftover)

    def _for_missing_file(self, row: Row) -> Decision:
        """A file that is missing here and at RIO is lost, unless a new `key` has given it another id."""
        has_another_id = self.seen.has(marks.file_stored(row.digest)) or self.seen.has(
            marks.file_failed(row.digest)
        )
        if self.is_redeclared and has_another_id:
            return Decision("delete")
        is_lost = row.missing is not None and row.missing.lost
        in_doubt = self.progress.end_unconfirmed or self.seen.has(marks.parent_unconfirmed(row.parent))
        return Decision("keep" if is_lost or in_doubt else "lose")

    def _has_a_new_id(self, row: Row) -> bool:
        """Tell whether this sync has stored the very same record under another id."""
        return self.seen.has(marks.stored(row.parent, present_digest(self.records, self.stream, row)))
