"""The SAM CLI, working on a copy of the project and aimed at the emulator."""

import json
import os
import shutil
import time
from collections.abc import Mapping
from pathlib import Path
from subprocess import CompletedProcess

import rio_partner
from rio_partner_cli.sandbox import isolation
from rio_partner_cli.sandbox.emulator import Emulator
from rio_partner_cli.sandbox.tools import SAM, cache_folder
from rio_partner_cli.sandbox.workspace import SandboxError

# The wheel's copy of these is declared in pyproject.toml.
SOURCES = (
    "template.yaml",
    "events",
    "functions",
    "layers/core/Makefile",
    "layers/core/build_layer.py",
    "layers/core/check_parameters.py",
    "layers/core/first_settings.py",
    "layers/core/requirements.txt",
)
BUNDLE = Path(__file__).with_name("bundle")
_LAYER = "CoreLayer"
# Lambda, and so MiniStack, runs the .pth files in this folder of a layer.
_PATH_FILE = "python/lib/python3/site-packages/shared.pth"


class SamCli:
    def __init__(self, emulator: Emulator) -> None:
        if not shutil.which("make"):
            raise SandboxError("The layer is built with make, which is not on the PATH. Install it.")
        self._emulator = emulator
        self._home = emulator.folder / "sam"
        self.project_dir = emulator.folder / "project"
        self.build_dir = self.project_dir / ".aws-sam" / "build"
        copy_sources(self.project_dir)
        self._home.mkdir()
        # SAM has no switch for its online check for updates, but skips it after a recent one.
        (self._home / "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))

    def build(self) -> None:
        # The one step that keeps the user's proxies, since pip must reach the package index.
        environment = isolation.without_aws_settings(os.environ) | {
            **isolation.aws_settings(self._emulator.endpoint_url, self._emulator.key),
            "RIO_PARTNER_LAYER_TARGET": "host",
            "RIO_PARTNER_LAYER_CACHE": str(cache_folder()),
            # This python3 has pip, and is the same interpreter that runs the functions.
            "PATH": os.pathsep.join([str(SAM.python.parent), *os.get_exec_path()]),
        }
        self.run("build", environment=environment)

    def deploy(self, stack_name: str, parameters: Mapping[str, str]) -> None:
        # On the command line, a value with a space in it would be read as further parameters.
        overrides = self._home / "parameters.yaml"
        overrides.write_text(json.dumps(dict(parameters), ensure_ascii=False), encoding="utf-8")
        self.run(
            "deploy",
            f"--template-file={template_with_shared_layer(self.build_dir, self._emulator.folder)}",
            f"--stack-name={stack_name}",
            f"--parameter-overrides=file://{overrides}",
            "--capabilities=CAPABILITY_IAM",
            "--resolve-s3",
            "--no-confirm-changeset",
            "--no-fail-on-empty-changeset",
            "--no-progressbar",
        )

    def run(self, *arguments: str, environment: Mapping[str, str] | None = None) -> CompletedProcess[str]:
        settings = {"__SAM_CLI_APP_DIR": str(self._home), "SAM_CLI_POLL_DELAY": "0.2"}
        return self._emulator.workspace.run(
            [SAM.python, "-I", "-m", "samcli", *arguments],
            {**(environment or self._emulator.environment), **settings},
            f"`sam {arguments[0]}` failed:",
            cwd=self.project_dir,
        )


def copy_sources(destination: Path) -> None:
    """Copy the stack's sources from the checkout, or from the installed package.

    On a copy, SAM neither reads the user's samconfig.toml nor writes to the checkout.
    """
    root = BUNDLE if BUNDLE.is_dir() else Path(__file__).resolve().parents[3]
    origins = {name: root / name for name in SOURCES}
    origins |= {f"layers/core/{file.name}": file for file in root.glob("layers/core/streams*.toml")}
    origins["layers/core/rio_partner"] = Path(rio_partner.__file__).parent
    for name, origin in origins.items():
        copy = destination / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        if origin.is_dir():
            shutil.copytree(origin, copy, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copyfile(origin, copy)


def template_with_shared_layer(build_dir: Path, scratch: Path) -> Path:
    """Write a variant of the built template, whose layer is one file that points to the built layer.

    MiniStack unpacks a layer for every instance of every function. With the real one's 2,500 files, that
    takes a second and 46 MB each time.
    """
    built = build_dir / "template.yaml"
    # Each build gets a copy of its own, so that deployed functions keep their code until the next deploy.
    folder = scratch / f"layer-{built.stat().st_mtime_ns}"
    text = built.read_text(encoding="utf-8")
    line = f"ContentUri: {_LAYER}\n"
    if text.count(line) != 1:
        raise SandboxError(
            f"The built template has no layer `{_LAYER}`, which the sandbox needs. "
            "If you renamed it in template.yaml, give it that name again."
        )
    if not folder.exists():
        shutil.copytree(build_dir / _LAYER / "python", folder / "python")
        path_file = folder / "pointer" / _PATH_FILE
        path_file.parent.mkdir(parents=True)
        path_file.write_text(f"import sys; sys.path.insert(0, {str(folder / 'python')!a})\n")
    variant = built.with_name("sandbox.yaml")
    pointer = os.path.relpath(folder / "pointer", build_dir)
    variant.write_text(text.replace(line, f"ContentUri: {pointer}\n"), encoding="utf-8")
    return variant
