"""The files that the first build writes. tests/deploy/test_deploying.py gives them to SAM."""

import re
import shutil

import pytest
import yaml

from layers.core.first_settings import write_missing
from rio_partner_cli.sandbox.served import DEFAULT_STREAMS
from tests.support.template import ROOT, defaults, template


@pytest.fixture
def project(tmp_path):
    shutil.copy(ROOT / "template.yaml", tmp_path)
    return tmp_path


def test_the_parameters_are_all_offered_and_none_is_set(project):
    assert write_missing(project) == ["parameters.yaml", "samconfig.toml"]
    text = (project / "parameters.yaml").read_text()
    assert yaml.safe_load(text) is None
    offered = [(said, yaml.safe_load(line)) for said, line in re.findall(r"# (.*)\n#(\w.*)", text)]
    declared = template()["Parameters"].items()
    assert offered == [(each["Description"], {name: each["Default"]}) for name, each in declared]


@pytest.mark.parametrize("config", ["samconfig.toml", "samconfig.yaml"])
def test_the_users_files_are_neither_changed_nor_hidden(project, config):
    for name in ("parameters.yaml", config):
        (project / name).touch()
    before = {file: file.read_bytes() for file in project.iterdir()}
    assert write_missing(project) == []
    assert {file: file.read_bytes() for file in project.iterdir()} == before


def test_the_sandbox_adds_to_the_streams_that_the_template_has_by_default():
    assert ",".join(DEFAULT_STREAMS) == defaults()["Streams"]
