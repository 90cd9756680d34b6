"""The image in which the functions run: AWS's own if the engine has it, and otherwise a stand-in.

The stand-in is this machine's Python 3.13 with AWS's runtime client, and what SAM needs to add the layer.
Like the sandbox, it has no boto3 of its own, so the layer must bring everything.
"""

import os
import platform
import re
import runpy
import shutil
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

import pytest

from rio_partner_cli.sandbox.tools import SAM
from tests.support.template import ROOT

ASK_SAM = """
from samcli.local.docker.lambda_image import LambdaImage, Runtime
print(LambdaImage._INVOKE_REPO_PREFIX, Runtime.get_image_name_tag("python3.13", "x86_64"), sep="/")
"""
BOOTSTRAP = """#!/bin/sh
export PYTHONHOME=/var/lang PYTHONPATH=/opt/python:/var/runtime LD_LIBRARY_PATH=/var/lang/lib LANG=C.UTF-8
export LAMBDA_TASK_ROOT=/var/task
exec /var/lang/bin/python3.13 -B -m awslambdaric "$_HANDLER"
"""
# A manylinux wheel may count on these.
FOR_WHEELS = ("librt.so.1", "libdl.so.2", "libpthread.so.0", "libm.so.6", "libgcc_s.so.1")
layer_build = runpy.run_path(str(ROOT / "layers/core/build_layer.py"))


def output(*command):
    return subprocess.check_output(command, text=True).strip()


def lambda_python():
    """Find Python 3.13 as the layer's build does, or else among pyenv's unselected versions."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or "~/.pyenv").expanduser()
    return layer_build["find_lambda_python"]() or next(pyenv.glob("versions/3.13.*/bin/python3.13"), None)


@contextmanager
def lambda_image(folder):
    """Yields the stand-in's name, or None for AWS's image."""
    official = output(SAM.python, "-I", "-c", ASK_SAM)
    if output("docker", "image", "ls", "--quiet", official):
        yield None
        return
    python = lambda_python()
    if not python or (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.fail(f"A stand-in needs Python 3.13 on x86_64 Linux. Get AWS's image: docker pull {official}")
    name = f"rio-partner-stand-in-{uuid4().hex[:12]}"
    assemble(folder / "root", python)
    with tarfile.open(folder / "root.tar", "w") as archive:
        archive.add(folder / "root", ".")
    output("docker", "import", f"--change=LABEL {name}=", folder / "root.tar", name)
    try:
        yield name
    finally:
        # The images that SAM builds on it inherit the label. The newest come first.
        for image in output("docker", "image", "ls", "--all", "--quiet", f"--filter=label={name}").split():
            subprocess.run(["docker", "image", "rm", "--force", image], capture_output=True)


def assemble(root, python):
    where = "import os, sys; print(os.path.realpath(sys.executable)); print(os.path.dirname(os.__file__))"
    executable, standard_library = output(python, "-I", "-c", where).splitlines()
    unwanted = shutil.ignore_patterns("site-packages", "test", "config-*", "idlelib", "*.opt-?.pyc", "_tk*")
    shutil.copytree(standard_library, root / "var/lang/lib/python3.13", ignore=unwanted)
    place(executable, root / "var/lang/bin/python3.13")
    for tool in ("sh", "mv", "chmod"):
        place(shutil.which(tool), root / "bin" / tool)

    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps"]
    wheels = ["--only-binary=:all:", "--no-compile", *layer_build["LAMBDA_WHEELS"]]
    output(*pip, *wheels, f"--target={root / 'var/runtime'}", "-r", Path(__file__).with_name("runtime.txt"))
    (root / "var/runtime/bootstrap").write_text(BOOTSTRAP)
    (root / "var/runtime/bootstrap").chmod(0o755)
    (root / "tmp").mkdir()

    modules = [*Path(standard_library).glob("lib-dynload/*.so"), *(root / "var/runtime").rglob("*.so")]
    needs = subprocess.run(["ldd", executable, *(root / "bin").iterdir(), *modules], capture_output=True)
    libraries = set(map(Path, re.findall(r"(/\S+) \(0x", needs.stdout.decode())))
    (libc,) = (library for library in libraries if library.name == "libc.so.6")
    for library in libraries | {libc.with_name(name) for name in FOR_WHEELS}:
        is_loader = library.name.startswith("ld-")
        place(library, root / (library.relative_to("/") if is_loader else f"lib/{library.name}"))


def place(origin, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(origin, target)
