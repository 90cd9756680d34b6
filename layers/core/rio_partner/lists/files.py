"""Brings the files that a page's records describe into the bucket, and notes each that does not arrive."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from tempfile import SpooledTemporaryFile

from botocore.exceptions import BotoCoreError, ClientError

from rio_partner.archive.facts import facts_of, usable_time, with_month
from rio_partner.archive.model import EARLIER_CONTENT_LOST, NO_KEY, NOT_FETCHED, ListedFile
from rio_partner.declarations.model import File, Stream
from rio_partner.lists.download import download, listed_name, listed_size
from rio_partner.lists.window import created_at
from rio_partner.models.errors import (
    AwsBusy,
    BadReply,
    OutOfTime,
    Paused,
    RioError,
    RioUnavailable,
    TokenError,
    TooSlow,
)
from rio_partner.records.model import Content, Missing, Row, StoredFile
from rio_partner.records.store import Records
from rio_partner.records.writer import Change, RecordWriter
from rio_partner.rio.api import RioApi
from rio_partner.rio.entry import Entry
from rio_partner.rio.page import EntryReader
from rio_partner.rio.retry import MAX_REQUESTS_AT_ONCE

MAX_CONTENTS = 1000  # Of one file. Its row must fit an item.
_IN_MEMORY_BYTES = 1024 * 1024
_FILES_PER_WRITE = 25
_SECONDS_PER_WRITE = 5


def store_files(
    api: RioApi,
    file: File,
    writer: RecordWriter,
    differing: Sequence[tuple[Entry, ListedFile]],
    note: Callable[[Entry, bool], None],
) -> list[Change]:
    """Store each entry's file and then its record, or else note the file as missing. `note` is told which.

    The last few changes are returned instead, to be written with the checkpoint. What stops the whole stream
    is raised once every file has a row, so that none is downloaded twice and none is forgotten.
    """
    downloads = _Downloads(api, file, writer.records)
    now = api.deadline.clock.now
    changes: list[Change] = []
    written_at = now()
    # A file that is past `keep` when it is first listed is left at RIO.
    wanted = [
        (entry, listed)
        for entry, listed in differing
        if listed.row or not is_past_keep(api.stream, entry, now())
    ]
    pool = ThreadPoolExecutor(MAX_REQUESTS_AT_ONCE)
    try:
        started = [(entry, listed, pool.submit(downloads.fetch, entry, listed)) for entry, listed in wanted]
        for entry, listed, future in started:
            outcome = future.result()
            if isinstance(outcome, Content):
                note(entry, True)
                changes += downloads.arrived(entry, listed, outcome)
            elif outcome:
                note(entry, False)
                changes += downloads.missing(entry, listed, str(outcome))
            elif not listed.skipped:
                changes += downloads.missing(entry, listed, NOT_FETCHED)
            if changes and (len(changes) >= _FILES_PER_WRITE or now() - written_at >= _SECONDS_PER_WRITE):
                writer.write(changes)
                changes, written_at = [], now()
    finally:
        # No upload may outlive the lease, or it could undo an erasure.
        pool.shutdown(cancel_futures=True)
    if downloads.stopped_by:
        if changes:
            writer.write(changes)
        raise downloads.stopped_by
    return changes


def is_past_keep(stream: Stream, entry: Entry, now: float) -> bool:
    """Tell whether the time that a record gives for its file is longer ago than `file.keep`."""
    if not stream.file or not stream.file.keep:
        return False
    time = usable_time(created_at(stream.window, entry))
    return time is not None and time < now - stream.file.keep


class _Downloads:
    """The downloads of one page, which run in threads, and the changes that follow from each."""

    def __init__(self, api: RioApi, file: File, records: Records) -> None:
        self._api = api
        self._file = file
        self._records = records
        self._now = api.deadline.clock.now
        self.stopped_by: Exception | None = None  # The first error that was not one file's own.

    def fetch(self, entry: Entry, listed: ListedFile) -> Content | RioError | None:
        """Return the content once it is stored, that file's failure, or None if the stream has stopped."""
        if entry.id is None:
            return BadReply(NO_KEY)
        if content := self._unchanged_content(entry, listed):
            return content
        if len(listed.contents) >= MAX_CONTENTS:
            return BadReply(f"It has had {MAX_CONTENTS:,} different contents, and no more are kept.")
        if self.stopped_by:
            return None
        try:
            with SpooledTemporaryFile(_IN_MEMORY_BYTES) as body:
                content = download(self._api, self._file, entry, body)
                key = self._records.file_key(content.sha256)
                self._records.bucket.put(key, body, "application/octet-stream")
        except TooSlow:  # It would not fit the next job either, and must not keep the list from going on.
            return RioUnavailable("The file did not arrive within the time limit.")
        except (Paused, TokenError, OutOfTime, AwsBusy, BotoCoreError, ClientError) as error:
            if isinstance(error, Paused) and not error.retry_at:  # Other files have hung.
                return error
            self.stopped_by = self.stopped_by or error
            return None
        except RioError as error:
            return error
        return content

    def arrived(self, entry: Entry, listed: ListedFile, content: Content) -> list[Change]:
        """Return the changes for a file whose present content is in the bucket. Earlier ones are kept."""
        old = listed.record
        file = StoredFile(listed_name(self._file, entry), (content,)).with_earlier(old.file if old else None)
        row = with_month(self._records, self._api.stream, replace(Row.of(entry), file=file))
        is_same = old is not None and (old.digest, old.file) == (row.digest, row.file)
        changes = [] if is_same else [Change(old, row)]

        absent = tuple(each for each in listed.absent if each != content.sha256)
        if not absent or not listed.missing:
            return changes + listed.clearing()
        # RIO serves only the present content, so the others cannot be had again.
        missing = replace(listed.missing, cause=EARLIER_CONTENT_LOST, absent=absent, lost=True)
        return changes + listed.noting(row, missing)

    def missing(self, entry: Entry, listed: ListedFile, cause: str) -> list[Change]:
        """Return the change that notes a file as failing, unless it is noted just so."""
        stream, records = self._api.stream, self._records
        first_listed_at = listed.missing.time if listed.missing else round(self._now(), 3)
        row = Row.of(entry)
        missing = Missing(cause, facts_of(records, stream, row).time or first_listed_at, listed.absent)
        return listed.noting(with_month(records, stream, replace(row, missing=missing)), missing)

    def _unchanged_content(self, entry: Entry, listed: ListedFile) -> Content | None:
        """Return the stored content, unless it has gone or the record suggests that RIO has replaced it."""
        old = listed.record
        if not old or not old.file or old.file.present.sha256 in listed.absent:
            return None
        if listed_size(self._file, entry) not in (None, old.file.present.size):
            return None
        # RIO may correct a file under the same id and size.
        row = self._records.get(old.id)
        text = (row and self._records.text(row)) or b"{}"
        if modified := self._file.modified_field:
            before = EntryReader(self._api.stream).read_again(text.decode())
            is_unchanged = before.members[modified] == entry.members[modified]
        else:
            is_unchanged = text == entry.text
        return old.file.present if is_unchanged else None
