"""Records and changes, as the partner's application receives them."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from rio_partner.models.views import FileFacts

# PostgreSQL's index takes a key of about 2,700 bytes.
_LONGEST_ID_BYTES = 2600
_PREFIX_CHARACTERS = 100
_NOT_STORABLE = re.compile("[\x00\ud800-\udfff]")
_ENDS_IN_A_DIGEST = re.compile(r"~sha256:[0-9a-f]{64}\Z")


def storable_text(text: str) -> str:
    """Replace NUL and halves of surrogate pairs, which JSON can spell and a database cannot."""
    return _NOT_STORABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def storable_id(record_id: str) -> str:
    """Return the id itself if a database can take it as a key, or else a prefix and a digest.

    An id that looks like the second kind is treated as one, so no two ids give the same result.
    """
    if len(record_id) <= _PREFIX_CHARACTERS and record_id.isprintable() and "~" not in record_id:
        return record_id  # Nearly every id, decided quickly.
    encoded = record_id.encode(errors="surrogatepass")
    is_storable = len(encoded) <= _LONGEST_ID_BYTES and not _NOT_STORABLE.search(record_id)
    if is_storable and not _ENDS_IN_A_DIGEST.search(record_id):
        return record_id
    return f"{storable_text(record_id[:_PREFIX_CHARACTERS])}~sha256:{hashlib.sha256(encoded).hexdigest()}"


@dataclass(frozen=True)
class Record:
    """One record of a list, or one entry of a time series."""

    id: str
    text: str = field(repr=False)
    """RIO's JSON, with every number spelled as RIO spelled it."""
    file: FileFacts | None = field(default=None, kw_only=True, repr=False, compare=False)
    """The name, size and hash of the stored file, if the record describes one."""
    parent: str | None = field(default=None, kw_only=True)
    """The parent's id, in a stream that has a `parent`."""
    time: datetime | None = field(default=None, kw_only=True)
    """When it happened, in a time series."""

    @cached_property
    def data(self) -> Any:
        """RIO's JSON, parsed."""
        return json.loads(self.text)


@dataclass(frozen=True)
class RecordPage:
    """One page of records. Any page may be short or empty: only the last has no `next_cursor`."""

    records: list[Record]
    next_cursor: str | None


@dataclass(frozen=True)
class Change(Record):
    """The latest state of one record. For a deleted one, `text` is "null" and `data` is None."""

    deleted: bool


@dataclass(frozen=True)
class ChangeBatch:
    """Changes to apply, and the cursor to keep afterwards. A crash in between only repeats the batch."""

    changes: list[Change]
    cursor: str
