import json
import os
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import pytest

from rio_partner_cli.sandbox.tools import SAM
from rio_partner_cli.sandbox.workspace import Workspace
from tests.deploy.settings import EVERY_OPTION, REGION
from tests.e2e.conftest import client, sandbox
from tests.support.template import ROOT

__all__ = ["client", "sandbox"]


@pytest.fixture(scope="session")
def expanded():
    """Returns a function from a template's path to a new copy of what CloudFormation would be given."""

    @cache
    def text(path):
        command = [SAM.python, "-I", Path(__file__).with_name("expand.py"), ROOT / path]
        return workspace.run(command, os.environ | {"AWS_DEFAULT_REGION": REGION}, "SAM refuses it:").stdout

    with Workspace() as workspace:
        SAM.install(workspace, print)
        yield lambda path="template.yaml": json.loads(text(path))


@pytest.fixture(params=[{}, EVERY_OPTION], ids=["defaults", "every option"])
def parameters(request):
    return request.param


@pytest.fixture
def publish(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Callable[..., None]:
    """Confines pip to a folder, and returns a function that puts version 1.0 of a package there."""
    index = tmp_path / "index"
    index.mkdir()
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(index))

    def write_wheel(name: str, files: dict[str, str], tag: str = "py3-none-any") -> None:
        info = f"{name}-1.0.dist-info"
        files = files | {
            f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n",
            f"{info}/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n",
            f"{info}/RECORD": "",
        }
        with zipfile.ZipFile(index / f"{name}-1.0-{tag}.whl", "w") as wheel:
            for path, text in files.items():
                wheel.writestr(path, text)

    return write_wheel
