"""Files that appear whole or not at all, and keep what their owner has set up."""

import errno
import hashlib
import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from rio_partner.client.errors import DownloadFailed
from rio_partner.models.views import FileFacts

PART_PREFIX, PART_SUFFIX = ".rio-partner-", ".part"
_ABANDONED_SECONDS = 3600
_ACCESS_LIST = "system.posix_acl_access"
# The file is another user's, is mounted, or lies in a folder that is closed to us.
_CANNOT_SWAP = {errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, errno.EINVAL, errno.ENOTSUP}


def room_for(path: Path) -> Path | None:
    """Where drafts wait: beside the file if possible, since the system's folder may be held in memory."""
    return None if path.exists() and not os.access(path.parent, os.W_OK) else path.parent


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a draft that becomes the content of `path`, unless the block fails.

    The draft has no name, so it is gone however the process ends.
    """
    try:
        draft = TemporaryFile(dir=room_for(path))  # noqa: SIM115
    except OSError as error:
        error.filename = str(path.parent)  # Instead of a name that we made up.
        raise
    with draft:
        yield draft
        old = path.stat() if path.exists() else None
        try:
            # A new file would lack the old one's other names, and on Windows its permissions.
            if old and (not stat.S_ISREG(old.st_mode) or old.st_nlink > 1 or os.name == "nt"):
                _overwrite(draft, path)
            else:
                _swap(draft, Path(os.path.realpath(path)), old)
        except OSError as error:
            error.filename, error.filename2 = str(path), None
            raise


def _overwrite(draft: IO[bytes], path: Path) -> None:
    """The old content is gone with the first byte, so it starts only with room, and ends despite Ctrl-C."""
    if path.is_file() and draft.seek(0, os.SEEK_END) - path.stat().st_size > shutil.disk_usage(path).free:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    try:
        with path.open("wb") as output:
            _copy(draft, output)
    except (KeyboardInterrupt, SystemExit):
        if path.is_file():
            _overwrite(draft, path)
        raise


def _swap(draft: IO[bytes], path: Path, old: os.stat_result | None) -> None:
    twin = path.with_name(f"{PART_PREFIX}{secrets.token_hex(8)}{PART_SUFFIX}")
    try:
        twin.touch(0o600 if old else 0o666, exist_ok=False)
        with twin.open("wb") as output:
            if old:
                os.chown(twin, old.st_uid, old.st_gid)
                with suppress(AttributeError, OSError):  # Only Linux has this call.
                    os.removexattr(twin, _ACCESS_LIST)  # The folder's default, which the old one may lack.
                shutil.copystat(path, twin)
                os.utime(twin)
            _copy(draft, output)
        twin.replace(path)
    except OSError as error:
        if not old or error.errno not in _CANNOT_SWAP:
            raise
        _overwrite(draft, path)
    finally:
        if twin.exists():
            twin.unlink()


def _copy(draft: IO[bytes], output: IO[bytes]) -> None:
    draft.seek(0)
    shutil.copyfileobj(draft, output)


def remove_abandoned(folder: Path) -> None:
    """What a killed process left there. A running one keeps writing to its own."""
    for left in folder.glob(f"{PART_PREFIX}*{PART_SUFFIX}"):
        with suppress(OSError):
            written = max(each.lstat().st_mtime for each in [left, *left.glob("*")])
            if time.time() - written > _ABANDONED_SECONDS:
                (shutil.rmtree if left.is_dir() else os.unlink)(left)


def save_verified(chunks: Iterable[bytes], file: FileFacts, path: Path) -> None:
    with replacing(path) as draft:
        digest = hashlib.sha256()
        for chunk in chunks:
            draft.write(chunk)
            digest.update(chunk)
        if (draft.tell(), digest.hexdigest()) != (file.size, file.sha256):
            raise DownloadFailed("The download differs from the stored file and was discarded. Try again.")


def is_copy_of(file: FileFacts, path: Path) -> bool:
    if not path.is_file() or path.stat().st_size != file.size:
        return False
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest() == file.sha256
