"""What makes two entries the same. Each batch notes it, since its ids outlast a declaration."""

import json
from collections.abc import Callable

from rio_partner.models import batches
from rio_partner.models.json_path import JsonPath, steps, written
from rio_partner.models.stream import Stream
from rio_partner.rio.page import EntryReader


def of(stream: Stream, *, by_content: bool = False) -> str:
    """The key's paths, or else those that are left out of the content."""
    key = [] if by_content else [written(steps(path)) for path in stream.key_paths]
    return json.dumps([key, [] if key else sorted({*stream.drop, *stream.ignore})], separators=(",", ":"))


def common_key(ours: str, theirs: str) -> Callable[[bytes], str]:
    """For lines that were keyed in these two ways. What either left out counts for neither."""
    (key, left_out), (_, more) = json.loads(ours), json.loads(theirs)
    paths = tuple(map(JsonPath, key)), tuple(map(JsonPath, left_out + more))
    reader = EntryReader(Stream("any", "", "", "", key=paths[0], ignore=paths[1]))
    return lambda line: reader.read_again(batches.cut(line)[1]).row_id
