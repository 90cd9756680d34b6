"""Compares one stream's rows on both sides, and writes those that the stack is to get."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

from rio_partner.aws.record_writer import Change, RecordWriter
from rio_partner.aws.records import Records
from rio_partner.models.progress import Head
from rio_partner.models.record import Row
from rio_partner_cli.restore.tally import Tally

_ROWS_PER_WRITE = 95


@dataclass(frozen=True)
class Comparison:
    source: Records
    target: Records
    clean: Callable[[Row], Row]
    overwrite: bool
    synced_since: bool  # The stack's last full listing is later than the source's.
    windowed: bool

    def batches(self, tally: Tally, step: Callable[[], None]) -> Iterator[list[Change]]:
        """What the source lacks or has deleted is left alone: a restore deletes nothing."""
        for aside in (False, True):
            rows = self.source.scan(None, 1000, aside=aside)
            while batch := dict(islice(rows, _ROWS_PER_WRITE)):
                live = {key: self.clean(row) for key, row in batch.items() if not row.deleted}
                stored = self.target.describe(list(live))
                changes = [Change(stored.get(key), row) for key, row in live.items()]
                differing = [each for each in changes if not each.old or each.old.digest != each.new.digest]
                wanted = [each for each in differing if self.overwrite or not self._stack_knows_better(each)]
                tally.kept += len(differing) - len(wanted)
                yield wanted
                for _ in live:
                    step()

    def _stack_knows_better(self, change: Change) -> bool:
        """A record that a later full listing lacked has been deleted, unless the list is an archive."""
        is_listed_in_full = change.new.aside or not (self.windowed or change.new.file)
        return change.old is not None or (self.synced_since and is_listed_in_full)


def begin_writing(writer: RecordWriter, source: Head) -> None:
    """A sync under way would miscount, so it is given up."""
    if not writer.head.writes:  # The rows will be as the source's declaration made them.
        writer.note(**source.model_dump(include={"declared", "redeclared"}))
    elif source.declared and writer.head.declared not in ("", source.declared):
        writer.note(redeclared=True)
    writer.abandon(
        after_page_size=writer.head.after_page_size or source.after_page_size,
        usually_endless=writer.head.usually_endless or source.usually_endless,
    )


def recount(writer: RecordWriter, *, wrote: bool) -> None:
    """Deletions go by these counts, and rows that were lost from the table are still in them."""
    live = Counter(row.aside for _, row in writer.records.describe_all(None) if not row.deleted)
    if wrote or (live[False], live[True]) != (writer.head.records, writer.head.set_aside):
        writer.abandon(records=live[False], set_aside=live[True], held_when_whole=live[False])
