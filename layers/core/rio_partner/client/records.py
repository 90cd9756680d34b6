"""Records and changes, as the partner's application receives them."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from rio_partner.models.views import FileFacts


@dataclass(frozen=True)
class Record:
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
        return json.loads(self.text)


@dataclass(frozen=True)
class RecordPage:
    """It may be short, or even empty, before the end. `next_cursor` is None only there."""

    records: list[Record]
    next_cursor: str | None


@dataclass(frozen=True)
class Change(Record):
    """The latest state of one record. For a deleted one, `text` is "null" and `data` is None."""

    deleted: bool


@dataclass(frozen=True)
class ChangeBatch:
    """Apply `changes`, then keep `cursor`. A crash in between repeats the batch and loses nothing."""

    changes: list[Change]
    cursor: str
