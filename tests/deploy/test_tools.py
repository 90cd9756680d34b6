import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from rio_partner_cli.sandbox import SandboxError
from rio_partner_cli.sandbox.tools import MINISTACK, SAM, Tool
from rio_partner_cli.sandbox.workspace import Workspace


@pytest.fixture
def tool(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a cache"))
    requirements = tmp_path / "gadget.txt"
    requirements.write_text("gadget==1.0\n")
    return Tool("the gadget", requirements)


def install(tool):
    reports = []
    with Workspace() as workspace:
        tool.install(workspace, reports.append)
    subprocess.run([tool.python, "-c", "import gadget"], check=True)
    return reports


def test_two_first_runs_at_once_install_it_once(tool, publish):
    publish("gadget", {"gadget.py": ""})

    with ThreadPoolExecutor() as pool:
        reports = list(pool.map(install, [tool, tool]))

    assert sorted(map(len, reports)) == [0, 1]


def test_an_unfinished_install_is_explained_and_then_redone_from_scratch(tool, publish):
    with pytest.raises(SandboxError, match=r"Could not install the gadget.*package index"):
        install(tool)
    leftover = tool.folder / "half-written"
    leftover.touch()
    publish("gadget", {"gadget.py": ""})

    assert install(tool)
    assert not leftover.exists()


def test_other_pins_get_another_folder(tool):
    before = tool.folder
    tool.requirements.write_text("gadget==2.0\n")

    assert tool.folder != before


def test_an_unusable_cache_folder_names_the_remedy(tool, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tool.requirements))

    with pytest.raises(SandboxError, match="Set XDG_CACHE_HOME"):
        install(tool)


@pytest.mark.parametrize("shipped", [MINISTACK, SAM], ids=["ministack", "sam"])
def test_the_shipped_requirements_are_exact_and_follow_their_input(shipped):
    pins = shipped.requirements.read_text().splitlines()
    wanted = re.findall(r"^\w.*", shipped.requirements.with_suffix(".in").read_text(), re.MULTILINE)

    assert [pin for pin in pins if not re.fullmatch(r"[\w.-]+==[\w.]+( ; .+)?", pin)] == []
    assert wanted
    assert set(wanted) <= set(pins)
