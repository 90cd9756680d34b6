"""Cursors, each good for the one list that issued it."""

import base64
import hashlib
import json
import zlib
from dataclasses import dataclass

from rio_partner.api.refusals import Refusal

_CHECK_BYTES = 8
NOT_OURS = (
    "This cursor was not issued for this list. Pass `next_cursor` back unchanged, or omit it to start over."
)


@dataclass(frozen=True)
class Cursors:
    """Issues and opens the cursors of one list.

    The checksum only catches mistakes: a forged cursor shows nothing that the list does not.
    """

    scope: str
    epoch: float | None = None  # When the data behind the list was last erased.
    table: str = ""  # Another table numbers its changes afresh.
    restored_at: float | None = None
    period: str = ""  # What is being read of a time series. It travels in the cursor.

    def issue(self, position: str) -> str:
        """Return the cursor for a position."""
        parts = [self.epoch, position, self._table_mark, self.restored_at]
        if self.period:
            parts.append(self.period)
        payload = json.dumps(parts, separators=(",", ":")).encode()
        return _encode(self._check(payload) + payload)

    def open(self, cursor: str | None) -> str | None:
        """Return a cursor's position, or None without a cursor."""
        return self.open_with_period(cursor)[0]

    def open_with_period(self, cursor: str | None) -> tuple[str | None, str]:
        """Return a cursor's position and period. Refuse another list's with 400, and a stale one with 410."""
        if not cursor:
            return None, ""
        try:
            raw = base64.urlsafe_b64decode(cursor + "==")
            payload = raw[_CHECK_BYTES:]
            if cursor != _encode(self._check(payload) + payload):
                raise Refusal(400, NOT_OURS)
            epoch, position, *origin = json.loads(payload)
            table_mark, restored_at, *period = origin or (self._table_mark, None)  # Format 1 had neither.
        except ValueError:
            raise Refusal(400, NOT_OURS) from None
        if epoch != self.epoch:
            raise Refusal(410, "The data behind this cursor has been erased. Drop your copy and start over.")
        if (table_mark, restored_at) != (self._table_mark, self.restored_at):
            raise Refusal(
                410,
                "This cursor is from before a restore, or from another stack. Drop your copy and start over.",
            )
        return str(position), "".join(period)

    @property
    def _table_mark(self) -> int:
        return zlib.crc32(self.table.encode())

    def _check(self, payload: bytes) -> bytes:
        return hashlib.sha256(self.scope.encode() + b"\0" + payload).digest()[:_CHECK_BYTES]


def _encode(raw: bytes) -> str:
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")
