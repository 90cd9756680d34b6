"""A folder that holds a verified copy of each of a customer's files."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from rio_partner.client import Client, DownloadFailed, NotFound
from rio_partner.client.files import is_copy_of
from rio_partner.client.parallel import mapped
from rio_partner.models.views import FileFacts

# Any other id is replaced by a hash that is one character longer than these can be.
_PLAIN_ID = re.compile(r"[0-9a-z][0-9a-z-]{0,39}")
# At up to four bytes a character, and with the id, this stays under the usual limit of 255 bytes.
_NAME_CHARACTERS = 50


@dataclass(frozen=True)
class Mirrored:
    file_id: str
    result: Literal["downloaded", "present", "failed"]
    path: str | None = None
    problem: str | None = None


def local_name(file_id: str, rio_name: str | None) -> str:
    """The id leads, so no two files share a name and none is hidden or a device, on any file system."""
    unique = file_id if _PLAIN_ID.fullmatch(file_id) else hashlib.sha256(file_id.encode()).hexdigest()[:41]
    readable = re.sub(r"[^\w.-]+", "_", rio_name or "")[-_NAME_CHARACTERS:].strip("._")
    return f"{unique}_{readable or 'file'}"


def mirror(
    client: Client, integration_id: str, stream: str, stored: Mapping[str, FileFacts | None], folder: Path
) -> Iterator[Mirrored]:
    """`stored` is by file id. A stack of the first release lists no facts, and is asked about each file."""

    def copy(file_id: str) -> Mirrored:
        with_link = cache(lambda: client.file(integration_id, file_id, stream))
        try:
            facts = stored[file_id] or with_link()
            path = folder / local_name(file_id, facts.file_name)
            if is_copy_of(facts, path):
                return Mirrored(file_id, "present", str(path))
            client.save(with_link(), path)
        except (NotFound, DownloadFailed) as error:
            return Mirrored(file_id, "failed", problem=str(error))
        return Mirrored(file_id, "downloaded", str(path))

    folder.mkdir(parents=True, exist_ok=True)
    return mapped(copy, stored, client.parallel)
