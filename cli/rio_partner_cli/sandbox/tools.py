"""Installs MiniStack and the SAM CLI on first use. Their pins conflict, so each has its own environment."""

import hashlib
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from rio_partner_cli.sandbox.workspace import SandboxError, Workspace

Report = Callable[[str], object]

REQUIREMENTS = Path(__file__).with_name("requirements")
# Few of the modules are ever imported, and compiling them all takes longer than the rest.
_PIP_OPTIONS = ("--no-compile", "--no-deps", "--no-input", "--no-user", "--disable-pip-version-check")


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
        try:
            lock = FileLock(self.folder.with_suffix(".lock")).acquire()
        except OSError as error:
            raise SandboxError(
                f"Cannot write to {cache_folder()}: {error.strerror}. Set XDG_CACHE_HOME to another folder."
            ) from error
        finished = self.folder / "finished"
        with lock:
            if finished.exists() and self.python.exists():
                return
            report(f"Installing {self.title} into {self.folder} (first use only)")
            workspace.run(
                [sys.executable, "-I", "-m", "venv", "--clear", self.folder],
                os.environ,
                f"Could not make an environment for {self.title}. On Debian, install python3-venv.",
            )
            workspace.run(
                [self.python, "-I", "-m", "pip", "install", *_PIP_OPTIONS, "-r", self.requirements],
                os.environ,
                f"Could not install {self.title}. Check that pip can reach your package index.",
            )
            finished.touch()


MINISTACK = Tool("MiniStack", REQUIREMENTS / "ministack.txt")
SAM = Tool("the SAM CLI", REQUIREMENTS / "sam.txt")


def cache_folder() -> Path:
    return user_cache_path("rio-partner").absolute()
