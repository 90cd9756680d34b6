"""Files that appear whole or not at all."""

import hashlib
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rio_partner.client.errors import DownloadFailed
from rio_partner.models.views import FileFacts


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` unless the block fails."""
    draft = path.parent / f".rio-partner-{secrets.token_hex(8)}.part"
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def save_verified(chunks: Iterable[bytes], file: FileFacts, path: Path) -> None:
    with replacing(path) as draft:
        with draft.open("wb") as output:
            output.writelines(chunks)
        if not is_copy_of(file, draft):
            raise DownloadFailed("The download differs from the stored file and was discarded. Try again.")


def is_copy_of(file: FileFacts, path: Path) -> bool:
    if not path.is_file() or path.stat().st_size != file.size:
        return False
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest() == file.sha256
