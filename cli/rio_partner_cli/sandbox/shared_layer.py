"""A layer of one file, which puts the built layer on the path from a folder of this machine.

MiniStack unpacks a layer for every instance of every function. With the real one's 2,500 files, that takes a
second and 46 MB each time.
"""

import os
import re
import shutil
from pathlib import Path

from rio_partner_cli.sandbox.errors import SandboxError

_LAYER = "CoreLayer"
# Lambda, and so MiniStack, runs the .pth files in this folder of a layer.
_PATH_FILE = "python/lib/python3/site-packages/shared.pth"


def template_with_shared_layer(build_dir: Path, scratch: Path) -> Path:
    """Writes a variant of the built template beside it. The build itself stays as SAM made it."""
    built = build_dir / "template.yaml"
    # Each build gets a copy of its own, so that deployed functions keep their code until the next deploy.
    folder = scratch / f"layer-{built.stat().st_mtime_ns}"
    text, found = re.subn(
        rf"(?m)(?<=ContentUri: ){_LAYER}$",
        lambda _: os.path.relpath(folder / "pointer", build_dir),
        built.read_text(encoding="utf-8"),
    )
    if found != 1:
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
    variant.write_text(text, encoding="utf-8")
    return variant
