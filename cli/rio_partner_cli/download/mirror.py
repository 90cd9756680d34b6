"""Keeps a verified copy of each content of each of a customer's files in a folder."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

from rio_partner.client import Client, DownloadFailed, NotFound
from rio_partner.models.views import LedgerRow
from rio_partner_cli import terminal
from rio_partner_cli.download.file_names import as_compared, id_name, plain_name, with_hash
from rio_partner_cli.failure import Exit, Failure
from rio_partner_cli.files.selection import Selection, how_current, why_incomplete
from rio_partner_cli.parallel import mapped
from rio_partner_cli.wording import count

_FAULTS_SHOWN = 20


@dataclass
class Mirrored:
    """What became of one file."""

    file_id: str
    result: Literal["downloaded", "present", "failed", "lost"] = "present"
    path: str | None = None  # Of its present content.
    problem: str | None = None
    renamed_from: str | None = None
    earlier: list[str] = field(default_factory=list)  # The paths of its other contents.
    moved_aside: str | None = None  # Where other content went that had this file's name.


def download_files(
    client: Client, selection: Selection, folder: Path, *, rio_names: bool, as_json: bool
) -> None:
    """Fetch the contents that the folder lacks, and print what became of each file."""
    # First, since a sync may end while the files are listed.
    customer = client.integration(selection.integration_id)
    with terminal.waiting("Listing files"):
        rows = {row.id: row for row in selection.rows(client) if row.state != "deleted"}
    mirror = _Folder(client, selection, folder, _owners_of_names(rows) if rio_names else None)
    folder.mkdir(parents=True, exist_ok=True)
    files = terminal.with_progress(
        "Downloading", mapped(mirror.copy, rows.values(), client.parallel), len(rows)
    )

    _report(files, folder, as_json)
    if not files:
        terminal.note("No file fits the filters." if selection.is_filtered else "The stack holds no file.")
    terminal.note(how_current(customer, selection.stream))
    if flagged := sum(bool(row.flags) for row in rows.values()):
        terminal.warn(
            f"RIO marks {count(flagged, 'file')} as corrupted or invalid. `rio-partner files` shows which."
        )
    if acknowledged := sum(row.acknowledged for row in rows.values()):
        terminal.warn(f"Lost, and acknowledged as such: {count(acknowledged, 'file')}.")
    faults = []
    if missing := [file for file in files if file.problem and not _is_accepted(file, rows[file.file_id])]:
        faults.append(f"{count(len(missing), 'file')} failed.")
        faults += [f"File {file.file_id}: {file.problem}" for file in missing[:_FAULTS_SHOWN]]
        faults.append(
            f"`rio-partner sync {selection.integration_id} --full` checks the bucket and asks RIO again. "
            "`rio-partner acknowledge` settles a loss."
        )
    if incomplete := why_incomplete(customer, selection.stream):
        faults.append(incomplete)
    if faults:
        raise Failure("\n".join(faults), Exit.INCOMPLETE)


def _is_accepted(file: Mirrored, row: LedgerRow) -> bool:
    return file.result == "lost" and row.acknowledged


@dataclass(frozen=True)
class _Folder:
    client: Client
    selection: Selection
    path: Path
    owners_of_names: Mapping[str, str | None] | None  # Set if files go by RIO's names alone.

    def copy(self, row: LedgerRow) -> Mirrored:
        """Bring all of one file's contents into the folder. The first to arrive gets the plain name."""
        mirrored = Mirrored(row.id)
        hashes = [content.sha256 for content in row.earlier] + ([row.sha256] if row.sha256 else [])
        home, held = self._home(row, hashes, mirrored) if hashes else (self.path, None)
        for sha256 in hashes:
            path = home if held in (None, sha256) else with_hash(home, sha256)
            if held != sha256 and _hash_of(path) != sha256 and not self._fetch(row, sha256, path, mirrored):
                continue
            held = held or sha256
            if sha256 == row.sha256:
                mirrored.path = str(path)
            else:
                mirrored.earlier.append(str(path))

        if row.state == "failing":
            mirrored.result, mirrored.problem = (
                "failed",
                f"It has not reached the stack. {row.problem}",
            )
        elif row.state == "lost" and mirrored.result != "failed":
            mirrored.result, mirrored.problem = "lost", f"It is lost. {row.problem}"
        return mirrored

    def _fetch(self, row: LedgerRow, sha256: str, path: Path, mirrored: Mirrored) -> bool:
        path.parent.mkdir(exist_ok=True)
        _move_aside(path, mirrored)
        try:
            link = self.client.file(
                self.selection.integration_id, row.id, self.selection.stream, sha256=sha256
            )
            self.client.save(link, path)
        except (NotFound, DownloadFailed) as error:
            is_known_as_missing = row.state != "stored" and isinstance(error, NotFound)
            if not is_known_as_missing:
                mirrored.result, mirrored.problem = "failed", str(error)
            return False
        if mirrored.result == "present":
            mirrored.result = "downloaded"
        return True

    def _home(self, row: LedgerRow, hashes: list[str], mirrored: Mirrored) -> tuple[Path, str | None]:
        """Return the file's plain path, and which of its contents lies there. Any other is moved aside."""
        with_id = self.path / plain_name(row.file_name, f"{id_name(row.id)}_")
        if self.owners_of_names is None:
            home, held = with_id, _hash_of(with_id)
        else:
            wanted = self.path / plain_name(row.file_name)
            home, held = _path_without_id(wanted, row.id, hashes, self.owners_of_names)
        if held in hashes:
            return home, held
        _move_aside(home, mirrored)  # It may be a content that the stack has never had.

        held = _hash_of(with_id)
        if held not in hashes:
            return home, None
        home.parent.mkdir(exist_ok=True)
        with_id.replace(home)
        mirrored.renamed_from = str(with_id)
        return home, held


def _move_aside(path: Path, mirrored: Mirrored) -> None:
    if sha256 := _hash_of(path):
        mirrored.moved_aside = str(path.replace(with_hash(path, sha256)))


def _hash_of(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def _owners_of_names(rows: Mapping[str, LedgerRow]) -> dict[str, str | None]:
    """Give each of RIO's names to the first file that has it. An id's name is kept free for a subfolder."""
    owners: dict[str, str | None] = dict.fromkeys(map(id_name, rows))
    for row in rows.values():
        if row.sha256:
            owners.setdefault(as_compared(plain_name(row.file_name)), row.id)
    return owners


def _path_without_id(
    wanted: Path, file_id: str, hashes: list[str], owners: Mapping[str, str | None]
) -> tuple[Path, str | None]:
    """Return `wanted`, or the same name in a subfolder if other content has or will have that place.

    The SHA-256 of what lies at that path comes with it, since finding it reads the whole file.
    """
    apart = wanted.parent / id_name(file_id) / wanted.name
    if apart.exists():
        return apart, _hash_of(apart)
    if wanted.exists():  # Without the id, nothing shows that a file with other content is this one.
        held = _hash_of(wanted)
        return (wanted, held) if held in hashes else (apart, None)
    return (wanted if owners[as_compared(wanted.name)] == file_id else apart), None


def _report(files: list[Mirrored], folder: Path, as_json: bool) -> None:
    results = [file.result for file in files]
    downloaded = count(results.count("downloaded"), "file")
    summary = f"{downloaded} downloaded to {folder}; {results.count('present')} already there."
    terminal.report(as_json, [asdict(file) for file in files], summary)
    if renamed := [file for file in files if file.renamed_from]:
        terminal.note(f"Renamed {count(len(renamed), 'file')} that the folder held under another name.")
    if apart := [file.path for file in files if file.path and Path(file.path).parent != folder]:
        terminal.warn(f"Other content has the name of {count(len(apart), 'file')}, such as {apart[0]}.")
    if replaced := [file for file in files if file.earlier and file.path]:
        terminal.warn(
            f"RIO has replaced {count(len(replaced), 'file')}, and the folder keeps every content. "
            f"For example, {replaced[0].earlier[-1]} is an earlier one, and {replaced[0].path} the latest."
        )
    if moved := [file.moved_aside for file in files if file.moved_aside]:
        terminal.warn(
            f"The folder held other content under the name of {count(len(moved), 'file')}. "
            f"That is kept under a new name, such as {moved[0]}."
        )
