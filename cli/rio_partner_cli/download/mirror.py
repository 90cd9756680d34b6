"""A folder that holds a verified copy of each of a customer's files."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Literal

from rio_partner.client import Client, DownloadFailed, NotFound
from rio_partner.client.files import is_copy_of
from rio_partner.client.parallel import mapped
from rio_partner.models.views import FileFacts
from rio_partner_cli.download.file_names import as_compared, id_name, plain_name, shortened_name


@dataclass(frozen=True)
class Mirrored:
    file_id: str
    result: Literal["downloaded", "present", "failed"]
    path: str | None = None
    problem: str | None = None
    renamed_from: str | None = None


def mirror(
    client: Client,
    integration_id: str,
    stream: str,
    stored: Mapping[str, FileFacts | None],
    folder: Path,
    *,
    rio_names: bool,
) -> Iterator[Mirrored]:
    """`stored` is by file id. A stack of the first release lists no facts, and is asked about each file."""
    # The file whose turn it is to have a name in the folder. An id's is kept free for a subfolder.
    owners: dict[str, str | None] = dict.fromkeys(map(id_name, stored))
    for file_id, listed in stored.items() if rio_names else ():
        if listed:
            owners.setdefault(as_compared(plain_name(listed.file_name)), file_id)

    def place(file_id: str, facts: FileFacts, is_copy: Callable[[Path], bool]) -> Path:
        own = id_name(file_id)
        if not rio_names:
            return folder / plain_name(facts.file_name, f"{own}_")
        name = plain_name(facts.file_name)
        path, apart = folder / name, folder / own / name
        # Without the id, nothing shows that another file of this name is ours to replace.
        is_free = owners.setdefault(as_compared(name), file_id) == file_id and not path.exists()
        return path if not apart.exists() and (is_free or is_copy(path)) else apart

    def copy(file_id: str) -> Mirrored:
        with_link = cache(lambda: client.file(integration_id, file_id, stream))
        try:
            facts = stored[file_id] or with_link()
            is_copy = cache(partial(is_copy_of, facts))  # It reads all of the file.
            path = place(file_id, facts, is_copy)
            if is_copy(path):
                return Mirrored(file_id, "present", str(path))
            path.parent.mkdir(exist_ok=True)
            name = facts.file_name
            for earlier in (shortened_name(file_id, name), plain_name(name, f"{id_name(file_id)}_")):
                if is_copy(folder / earlier):
                    (folder / earlier).replace(path)
                    return Mirrored(file_id, "present", str(path), renamed_from=str(folder / earlier))
            client.save(with_link(), path)
        except (NotFound, DownloadFailed) as error:
            return Mirrored(file_id, "failed", problem=str(error))
        return Mirrored(file_id, "downloaded", str(path))

    folder.mkdir(parents=True, exist_ok=True)
    return mapped(copy, stored, client.parallel)
