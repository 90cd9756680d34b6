"""Copies files and large records from bucket to bucket, inside S3."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, wait
from dataclasses import dataclass
from typing import Any, TypeVar

from rio_partner.aws.records import Records
from rio_partner.models.record import Row
from rio_partner.models.stream import Stream
from rio_partner.sync.cleaning import cleaned_row
from rio_partner_cli.restore.store import Store

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")


@dataclass(frozen=True)
class Copier:
    source: Store
    target: Store
    pool: Executor
    dry_run: bool

    def bring(self, records: Records, rows: list[Row]) -> list[bool]:
        """For each row, whether all that it refers to was found."""

        def bring_all(row: Row) -> bool:
            sizes = {records.file_key(row.file): row.file.size} if row.file else {}
            if row.spilled_size:
                sizes[records.spilled_key(row.spilled_as)] = row.spilled_size
            return all(self._copy(key, size) for key, size in sizes.items())

        return self.side_by_side(bring_all, rows)

    def cleaned(self, source: Records, stream: Stream | None, row: Row) -> Row:
        """Return the row without what the stack's `drop` names. A large record is fetched for that."""
        if stream is None:
            return row
        text = next(self.contents(source.spilled_key(row.spilled_as)), None) if row.spilled_size else row.text
        return cleaned_row(stream, row, text) if text else row

    def side_by_side(self, work: Callable[[ItemT], ResultT], items: Iterable[ItemT]) -> list[ResultT]:
        copies = [self.pool.submit(work, item) for item in items]
        wait(copies)  # Even if one fails: no copy may outlive the lease, or it could undo an erasure.
        return [copy.result() for copy in copies]

    def contents(self, key: str) -> Iterator[bytes]:
        """Of every version."""
        for each in self._versions(key):
            version = {"Bucket": self.source.bucket_name, "Key": key, "VersionId": each["VersionId"]}
            yield self.source.s3.get_object(**version)["Body"].read()

    def _versions(self, key: str) -> Iterator[Any]:
        listing = self.source.s3.get_paginator("list_object_versions")
        pages = listing.paginate(Bucket=self.source.bucket_name, Prefix=key)
        return (each for page in pages for each in page.get("Versions", []) if each["Key"] == key)

    def _copy(self, key: str, size: int) -> bool:
        """A key is its content's digest, so any version serves, also one behind a delete marker."""
        origin, destination = self.source.bucket_name, self.target.bucket_name
        found = next((each for each in self._versions(key) if each["Size"] == size), None)
        if found and not self.dry_run and not (origin == destination and found["IsLatest"]):
            self.target.s3.copy_object(
                Bucket=destination,
                Key=key,
                CopySource={"Bucket": origin, "Key": key, "VersionId": found["VersionId"]},
            )
        return found is not None
