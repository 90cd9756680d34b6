"""Installs MiniStack and the SAM CLI on first use. Their pins conflict, so each has its own environment."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rio_partner_cli.sandbox.errors import SandboxError
from rio_partner_cli.sandbox.workspace import Workspace

Report = Callable[[str], object]

REQUIREMENTS = Path(__file__).with_name("requirements")


@dataclass(frozen=True)
class Tool:
    title: str
    requirements: Path

    @property
    def folder(self) -> Path:
        """Other pins or another interpreter get another folder, so none is changed while in use."""
        interpreter = f"{sys.base_prefix} {sys.version}".encode()
        digest = hashlib.sha256(self.requirements.read_bytes() + interpreter).hexdigest()
        return cache_folder() / f"{self.requirements.stem}-{digest[:12]}"

    @property
    def python(self) -> Path:
        return self.folder / "bin" / "python"

    def install(self, workspace: Workspace, report: Report) -> None:
        finished = self.folder / "finished"
        with _locked(self.folder.with_suffix(".lock")):
            if finished.exists() and self.python.exists():
                return
            report(f"Installing {self.title} into {self.folder} (first use only)")
            workspace.run(
                [sys.executable, "-I", "-m", "venv", "--clear", self.folder],
                os.environ,
                f"Could not make an environment for {self.title}. On Debian, install python3-venv.",
            )
            # Few of the modules are ever imported, and compiling them all takes longer than the rest.
            pip = ["-I", "-m", "pip", "install", "--no-input", "--no-user", "--no-deps", "--no-compile"]
            pip.append("--disable-pip-version-check")
            workspace.run(
                [self.python, *pip, "--requirement", self.requirements],
                os.environ,
                f"Could not install {self.title}. Check that pip can reach your package index.",
            )
            finished.touch()


MINISTACK = Tool("MiniStack", REQUIREMENTS / "ministack.txt")
SAM = Tool("the SAM CLI", REQUIREMENTS / "sam.txt")


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "rio-partner"


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    import fcntl  # Windows lacks it, and must get as far as the workspace's explanation.

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = path.open("w")
    except OSError as error:
        raise SandboxError(
            f"Cannot write to {path.parent}: {error.strerror}. Set XDG_CACHE_HOME to a writable folder."
        ) from error
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
