import os
import subprocess
import sys
import tarfile
import zipfile
from importlib.metadata import distribution, distributions
from pathlib import Path

import pytest
from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

from rio_partner_cli.sandbox.sam import copy_sources
from tests.support.template import version

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel, built from the sdist and unpacked."""
    folder = tmp_path_factory.mktemp("packaging")
    (sdist,) = SdistBuilder(str(CHECKOUT)).build(directory=str(folder), versions=["standard"])
    with tarfile.open(sdist) as archive:
        archive.extractall(folder / "sdist", filter="data")
    (source,) = (folder / "sdist").iterdir()
    (wheel,) = WheelBuilder(str(source)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_installed_package_deploys_the_same_sources_as_the_checkout(installed, tmp_path):
    copy_sources(tmp_path / "from checkout")
    code = (
        "import pathlib; from rio_partner_cli.sandbox import sam; "
        "sam.copy_sources(pathlib.Path('from wheel')); print(sam.__file__)"
    )

    used = subprocess.check_output(
        [sys.executable, "-B", "-c", code],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(installed)},
        text=True,
    )

    assert used.startswith(str(installed))
    deployed = contents(tmp_path / "from wheel")
    assert deployed == contents(tmp_path / "from checkout")
    assert {"template.yaml", "functions/sync/app.py", "events/sync.json", "layers/core/Makefile"} <= set(
        deployed
    )


def test_the_wheel_pins_the_sandboxs_tools_without_depending_on_them(installed):
    (metadata,) = installed.glob("*.dist-info/METADATA")
    dependencies = [line for line in metadata.read_text().splitlines() if line.startswith("Requires-Dist")]
    pins = contents(installed / "rio_partner_cli" / "sandbox" / "requirements")

    assert b"ministack==" in pins["ministack.txt"]
    assert b"aws-sam-cli==" in pins["sam.txt"]
    assert dependencies
    assert [line for line in dependencies if "ministack" in line or "aws-sam" in line] == []


def test_the_wheel_holds_two_packages_and_no_bytecode(installed):
    assert {path.name for path in installed.iterdir() if path.suffix != ".dist-info"} == {
        "rio_partner",
        "rio_partner_cli",
    }
    assert (installed / "rio_partner" / "py.typed").exists()
    assert list(installed.rglob("*.pyc")) == []


def test_the_wheel_holds_the_consoles_templates_and_styles(installed):
    shipped = contents(installed / "rio_partner_cli" / "console")
    assert shipped == contents(CHECKOUT / "cli" / "rio_partner_cli" / "console")
    assert {"templates/page.html", "static/live.js"} <= shipped.keys()


def test_the_client_alone_declares_what_it_imports_and_nothing_of_the_commands(tmp_path):
    (wheel,) = WheelBuilder(str(CHECKOUT / "layers/core")).build(
        directory=str(tmp_path), versions=["standard"]
    )
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    [client] = distributions(path=[str(tmp_path / "site")])
    assert client.version == version()
    assert set(client.requires) < set(distribution("rio-partner").requires)
    # Only the declared libraries, and those that they need, are put beside it.
    for library in with_their_own(client.requires):
        for top in {file.parts[0] for file in library.files} - {"..", "__pycache__"}:
            (tmp_path / "site" / top).symlink_to(library.locate_file(top))

    code = "import sys; sys.path.insert(0, 'site'); from rio_partner.client import Client"
    subprocess.run([sys.executable, "-ISB", "-c", code], cwd=tmp_path, check=True)
    assert {"flask", "typer", "openpyxl", "rio_partner_cli"}.isdisjoint(
        each.name for each in (tmp_path / "site").iterdir()
    )


def with_their_own(requirements):
    found, left = {}, list(requirements)
    while left:
        wanted = Requirement(left.pop())
        if wanted.marker is None or wanted.marker.evaluate({"extra": ""}):
            library = distribution(wanted.name)
            found[library.name] = library
            left += library.requires or []
    return found.values()
