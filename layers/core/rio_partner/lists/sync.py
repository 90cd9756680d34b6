"""Syncs a list: reads it until the judge finds it complete, and only then deletes what is missing."""

from contextlib import closing

from rio_partner.lists.mirror import Mirror
from rio_partner.lists.window import within
from rio_partner.models.errors import OutOfTime
from rio_partner.records.sync import INTERRUPTIONS, Finished, Interrupted
from rio_partner.rio.api import RioApi
from rio_partner.rio.paging import walk
from rio_partner.rio.paging.completeness import ListAgain, Listing
from rio_partner.rio.paging.position import Position


class ListSync:
    """The `StreamSync` of a list that has no parent."""

    def __init__(self, api: RioApi, mirror: Mirror) -> None:
        self._api = within(api, mirror.progress.since)
        self._mirror = mirror
        self._progress = mirror.progress

    def run(self) -> Finished | Interrupted:
        """Make up to three listings, and then delete."""
        try:
            self._mirror.take_inventory()
            while not self._progress.complete:
                self._read_listing()
                self._judge_listing()
            self._mirror.finish(self._mirror.rules.for_record)
        except INTERRUPTIONS as error:
            return Interrupted(error, self._mirror.made_progress)
        return Finished(self._progress)

    def should_start_over(self) -> bool:
        """Start over if little was read, or if RIO serves the first page but fails at the checkpoint."""
        position = self._progress.position
        if position.pages < 2:  # Finding out would cost as much as starting over.
            return True
        return self._is_served(self._mirror.first_position()) and not self._is_served(position)

    def end(self, *, keep_checkpoint: bool) -> None:
        """Store what an interrupted sync has read, with or without its checkpoint."""
        if not keep_checkpoint:
            self._mirror.abandon()
        elif self._mirror.made_progress:
            self._mirror.save()

    def _read_listing(self) -> None:
        """Store each page from the checkpoint to the end of the list."""
        with closing(walk.walk(self._api, self._progress.position)) as pages:
            for page, position in pages:
                self._mirror.store(self._api, page, position)
                self._progress.position = position
                if self._mirror.unwritten or self._mirror.save_is_due:
                    self._mirror.save()
                if self._api.deadline.passed and not position.ended:
                    raise OutOfTime

    def _judge_listing(self) -> None:
        """Ask the judge about the listing that has ended. Begin another one, or mark the sync complete."""
        mirror, progress = self._mirror, self._progress
        end = progress.position
        listing = Listing(
            end,
            progress.listing_number,
            misses_records=mirror.misses_rows,
            displaced=mirror.records_missing > 0 and end.rows >= mirror.records_last_time,
            same_length=end.rows == progress.rows_in_last_listing,
            has_repeats=progress.rows_seen < (end.total or 0),
            afresh=progress.afresh,
        )
        verdict = mirror.judge_or_raise(self._api, listing)
        mirror.require_keys()
        if isinstance(verdict, ListAgain):
            progress.listing_number += 1
            progress.rows_in_last_listing = end.rows
            progress.position = mirror.first_position()
        else:
            progress.end_unconfirmed = not verdict.confirmed
            mirror.mark_complete(mirror.records_missing, mirror.seen.count_missed_again())

    def _is_served(self, position: Position) -> bool:
        try:
            walk.fetch_page(self._api, position)
        except INTERRUPTIONS:
            return False
        return True
