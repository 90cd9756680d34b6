"""The build's check of the parameter files, and that it reads them as the SAM CLI does."""

import json
import os
import re
import runpy
import shutil
from pathlib import Path

import pytest

from layers.core.check_parameters import faults_in, stacks_in
from layers.core.first_settings import write_missing
from rio_partner.declarations import catalogue
from rio_partner_cli.sandbox.tools import SAM
from rio_partner_cli.sandbox.workspace import Workspace
from tests.support.template import ROOT, defaults

COMMENTS = "# The streams to sync.\n#Streams: assets\n\n"
AS_PEOPLE_SAVE_IT = [
    "",
    COMMENTS,
    "\ufeff" + COMMENTS.replace("\n", "\r\n") + "EraseAfterDays: -1\r\n",
    "\ufeffStreams: assets, tags  # Not drivers.\r\nAlarmEmail:\r\n",
    "---\n  'Streams': \"assets\"\n  \"EraseAfterDays\": '7'\n...\n",
    "Streams: '\"assets,tags\"'",
    "Streams: [assets, ' tags', '', null]",
    "Streams:\n  - assets\n# - drivers\n  - tags\n",
    "Streams: >-\n  assets,\n  tags\n",
    '{"Streams": "assets", "LogRetentionDays": 7}',
    "- Streams: assets\n-\n- EraseAfterDays=7 WebhookIdPath='a b=c'\n",
    "- ParameterKey=Streams,ParameterValue=assets,tags",
    "$include: [file://shared/base.toml]\nStreams: tags",
]


@pytest.fixture
def project(tmp_path, monkeypatch):
    shutil.copy(ROOT / "template.yaml", tmp_path)
    write_missing(tmp_path)
    monkeypatch.setattr(catalogue, "USERS_FILE", tmp_path / "streams.toml")
    return tmp_path


def settings_in(project):
    return next(stacks_in(project))


def test_a_file_is_read_as_sam_reads_it(tmp_path):
    files = [tmp_path / str(number) / "parameters.yaml" for number in range(len(AS_PEOPLE_SAVE_IT))]
    for file, text in zip(files, AS_PEOPLE_SAVE_IT, strict=True):
        (file.parent / "shared").mkdir(parents=True)
        (file.parent / "shared/base.toml").write_text("EraseAfterDays = 7")
        file.write_bytes(text.encode())
    with Workspace() as workspace:
        SAM.install(workspace, print)
        command = [SAM.python, "-I", Path(__file__).with_name("read_overrides.py"), *files]
        by_sam = json.loads(workspace.run(command, os.environ, "SAM refuses a file:").stdout)

    assert [{each.name: each.value for each in settings_in(file.parent)} for file in files] == by_sam


def test_the_build_and_the_tests_pin_the_yaml_library_that_sam_has():
    pin = runpy.run_path(ROOT / "layers/core/build_layer.py")["YAML_LIBRARY"].replace(".yaml", "-yaml")
    assert pin in SAM.requirements.read_text().split()
    assert pin in (ROOT / "requirements/dev.txt").read_text().split()


def test_the_first_file_passes_with_every_line_switched_on(project):
    file = project / "parameters.yaml"
    file.write_text(re.sub(r"(?m)^#(?=\w)", "", file.read_text()))
    assert {setting.name for setting in settings_in(project)} == defaults().keys()
    assert faults_in(project) == []


@pytest.mark.parametrize("file", ["parameters.yaml", "parameters.staging.yaml"])
@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("EraseAfterDay: -1", "no parameter `EraseAfterDay`. Did you mean `EraseAfterDays`?"),
        ("EraseAfterDay:", "no parameter `EraseAfterDay`."),
        ("Colour: red", "no parameter `Colour`. Choose among RioTokenUrl, "),
        ("Streams: assets,driver", "names `driver`, which nothing declares. Did you mean `drivers`?"),
        ("Streams: [Assets]", "names `Assets`, which nothing declares. Did you mean `assets`?"),
        ("Streams: vehicle_events", "`vehicle_events` needs its parent `assets`."),
        (
            "EraseAfterDays: -1\nEraseAfterDays: 7",
            'Keep only one line for each name: found duplicate key "EraseAfterDays"',
        ),
        ("EraseAfterDays:-1", "`EraseAfterDays:-1` sets no parameter."),
        ("Streams: assets\n  AlarmEmail: a@example.com", "line 2"),
    ],
)
def test_a_fault_is_named_once_with_its_file(project, file, text, fault):
    (project / file).write_text(text)
    [line] = faults_in(project)
    assert line.startswith(f"{file}: ")
    assert fault in line


def test_each_name_in_the_wrong_case_is_led_to_the_right_one(project):
    (project / "parameters.yaml").write_text("".join(f"{name.upper()}: x\n" for name in defaults()))
    suggested = [line.partition("Did you mean ")[2] for line in faults_in(project)]
    assert suggested == [f"`{name}`?" for name in defaults()]


def test_the_remedy_for_a_second_stack_names_its_own_file(project):
    (project / "parameters.staging.yaml").write_text("Streams: vehicle_events")
    [line] = faults_in(project)
    assert "Add that to Streams in parameters.staging.yaml" in line


def test_each_stacks_streams_are_looked_for_in_its_own_file(project):
    (project / "parameters.staging.yaml").write_text("Streams: parts\nStreamsFile: streams.staging.toml")
    [line] = faults_in(project)
    assert line.startswith("parameters.staging.yaml: There is no `streams.staging.toml`")

    (project / "streams.staging.toml").touch()
    [line] = faults_in(project)
    assert "[parts] to layers/core/streams.staging.toml" in line

    (project / "streams.staging.toml").write_text(
        '[parts]\nbase_url = "https://example.com"\npath = "/parts"'
    )
    (project / "parameters.yaml").write_text("Streams: parts")
    [line] = faults_in(project)
    assert line.startswith("parameters.yaml: The Streams parameter names `parts`")


@pytest.mark.parametrize(
    ("overrides", "file"),
    [
        ('"file://live.yml"', "live.yml"),
        ('["file://absent.yaml", "EraseAfterDay=7"]', "samconfig.toml"),
        ("{ EraseAfterDay = 7 }", "samconfig.toml"),
    ],
)
def test_what_samconfig_names_is_checked_too(project, overrides, file):
    (project / "live.yml").write_text("$include: file://live.yml\nEraseAfterDay: 7")
    (project / "samconfig.toml").write_text(f"[live.deploy.parameters]\nparameter_overrides = {overrides}")
    [line] = faults_in(project)
    assert line.startswith(f"{file}: The template has no parameter `EraseAfterDay`.")


def test_a_file_in_utf_16_is_to_be_saved_again(project):
    (project / "parameters.yaml").write_text("EraseAfterDays: 7", encoding="utf-16")
    assert faults_in(project) == ["parameters.yaml: It is not in UTF-8. Save it as that."]


def test_a_setting_that_saved_values_would_hide_is_a_fault(project):
    saved = '[default.deploy.parameters]\nparameter_overrides = "EraseAfterDays=30"'
    (project / "samconfig.toml").write_text(saved)
    assert faults_in(project) == []
    (project / "parameters.yaml").write_text("EraseAfterDays: -1")
    [line] = faults_in(project)
    assert line.startswith("parameters.yaml: SAM would ignore this file")
