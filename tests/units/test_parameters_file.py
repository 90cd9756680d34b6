"""The shipped parameters.yaml. tests/e2e/test_deploying.py gives it to SAM."""

import re

import yaml

from tests.support.template import ROOT, template

SHIPPED = (ROOT / "parameters.yaml").read_text()


def test_it_sets_nothing_so_that_an_update_resets_nothing():
    assert yaml.safe_load(SHIPPED) is None


def test_it_offers_each_of_the_templates_parameters_with_its_description_and_default():
    offered = [(text, yaml.safe_load(line)) for text, line in re.findall(r"# (.*)\n#(\w.*)", SHIPPED)]
    declared = template()["Parameters"].items()
    assert offered == [(each["Description"], {name: each["Default"]}) for name, each in declared]
