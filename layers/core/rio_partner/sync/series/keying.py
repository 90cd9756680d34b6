"""What makes two entries the same. Each batch notes it, since its ids outlast a declaration."""

import json
from collections.abc import Callable, Sequence

from rio_partner.models import batches
from rio_partner.models.json_path import JsonPath, steps, written
from rio_partner.models.stream import Stream
from rio_partner.rio.page import EntryReader


def of(stream: Stream, *, by_content: bool = False) -> str:
    """The key's paths, or else those that are left out of the content. Before format 4, ids had no time."""
    key = [] if by_content else [written(steps(path)) for path in stream.key_paths]
    left_out = [] if key else sorted({*stream.drop, *stream.ignore})
    return json.dumps([key, left_out, "time"], separators=(",", ":"))


def common_key(ever_dropped: Sequence[str], ours: str, theirs: str) -> Callable[[bytes], tuple[str, str]]:
    """Return what identifies a line, among lines that were keyed in these two ways.

    What either way left out counts for neither, and nor does what a `drop` has taken out of stored lines.
    """
    key, left_out = json.loads(ours)[:2]
    reader = reader_for(key, [*left_out, *json.loads(theirs)[1], *ever_dropped])
    return lambda line: (batches.time_of(line), reader.read_again(batches.cut(line)[1]).row_id)


def reader_for(key: Sequence[str], left_out: Sequence[str]) -> EntryReader:
    paths = tuple(map(JsonPath, key)), tuple(map(JsonPath, left_out))
    return EntryReader(Stream("any", "", "", "", key=paths[0], ignore=paths[1]))
