"""The copies of the template's defaults. tests/deploy/test_deploying.py gives parameters.yaml to SAM."""

import re

import yaml

from rio_partner_cli.sandbox.served import DEFAULT_STREAMS
from tests.support.template import ROOT, defaults, template

SHIPPED = (ROOT / "parameters.yaml").read_text()


def test_the_file_sets_nothing_so_that_an_update_resets_nothing():
    assert yaml.safe_load(SHIPPED) is None


def test_the_file_offers_each_of_the_templates_parameters_with_its_description_and_default():
    offered = [(text, yaml.safe_load(line)) for text, line in re.findall(r"# (.*)\n#(\w.*)", SHIPPED)]
    declared = template()["Parameters"].items()
    assert offered == [(each["Description"], {name: each["Default"]}) for name, each in declared]


def test_the_sandbox_adds_to_the_streams_that_the_template_has_by_default():
    assert ",".join(DEFAULT_STREAMS) == defaults()["Streams"]
