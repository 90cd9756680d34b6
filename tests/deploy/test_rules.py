"""What AWS would refuse only at deploy, by cloudformation-validate's own rules and those of cdk-preflight."""

import json
import re
import string
import tarfile
from importlib.metadata import files

import pytest
from cloudformation_validate import (
    CompositeEngine,
    CompositeEngineConfig,
    ExternalRuleSource,
    PseudoParameterOverrides,
    Severity,
    ValidateConfig,
)

from tests.deploy.settings import ACCOUNT, EVERY_OPTION, REGION, STACK
from tests.support.template import FUNCTIONS, ROOT, defaults

EXAMPLE = "examples/on_change/template.yaml"

# By rule and resource. One that is no longer reported fails the test, and so must go.
EXCEPTIONS = {
    ("pf-iam-policy-version", "SchedulerFunctionEveryMinuteRole"): (
        "SAM writes this policy for every ScheduleV2 event. IAM takes a missing Version for 2008-10-17."
    ),
    ("W3011", "CoreLayer"): (
        "SAM sets only the DeletionPolicy. It gives a changed layer a new logical id, so none is replaced."
    ),
}
WITH_THE_DEFAULTS = {
    ("pf-sns-subscription-endpoint", "AlarmSubscription"): (
        "The rules do not know conditions. With an empty address, the subscription is not created."
    ),
    **{
        ("W1030", f"{owner}Role"): "Likewise, an empty boundary is left out."
        for owner in (*map(str.title, FUNCTIONS), "SchedulerFunctionEveryMinute")
    },
}


def bundled(*names):
    """The package holds its rules as JSON inside a script. Importing it would take Node and the CDK."""
    [archive] = (file for file in files("cdk-preflight") if file.name.endswith(".jsii.tgz"))
    with tarfile.open(archive.locate()) as package:
        script = package.extractfile("package/lib/rules.generated.js").read().decode()
    starts = (re.search(rf"exports\.{name} = (?=\[)", script).end() for name in names)
    return [json.JSONDecoder().raw_decode(script, start)[0] for start in starts]


@pytest.fixture(scope="module")
def engine(expanded):
    templates = (expanded(), expanded(EXAMPLE))
    types = {"*", *(resource["Type"] for each in templates for resource in each["Resources"].values())}
    libraries, all_rules = bundled("BUNDLED_LIBS", "BUNDLED_RULES")
    sources = {library["name"]: library["rego"] for library in libraries}
    sources |= {
        rule["id"]: rule["rego"] for rule in all_rules if types.intersection(rule["resourceTypes"] or "*")
    }
    # Without these, the rules about regions and accounts stay silent.
    sources["place"] = f'package cdk_preflight\ndeploy_region := "{REGION}"\ndeploy_account := "{ACCOUNT}"'
    rules = [ExternalRuleSource(name=name, content=rego) for name, rego in sources.items()]
    return CompositeEngine(CompositeEngineConfig(rego_rules=rules))


def findings(engine, template, parameters):
    config = ValidateConfig(
        parameter_overrides=parameters,
        pseudo_parameter_overrides=PseudoParameterOverrides(
            region=REGION, account_id=ACCOUNT, stack_name=STACK
        ),
        severity_level=Severity.WARN,
    )
    return {
        # SAM appends a digest to a layer's logical id.
        (each.rule_id, each.entity and re.sub("[0-9a-f]{10}$", "", each.entity.logical_id)): each.message
        for each in engine.validate_template(json.dumps(template).encode(), config).diagnostics
    }


def test_the_rules_find_nothing_but_the_exceptions(engine, expanded, parameters):
    found = findings(engine, expanded(), parameters)
    excepted = EXCEPTIONS | ({} if parameters else WITH_THE_DEFAULTS)
    assert {key: message for key, message in found.items() if key not in excepted} == {}
    assert excepted.keys() - found.keys() == set()


def test_the_rules_find_nothing_in_the_example(engine, expanded):
    assert findings(engine, expanded(EXAMPLE), {}) == {}


def test_every_option_is_switched_on():
    assert [name for name, value in defaults().items() if EVERY_OPTION.get(name, value) == value] == []


def test_the_rules_notice_a_secret_that_cannot_be_generated(engine, expanded):
    template = expanded()
    recipe = {"PasswordLength": 48, "ExcludeCharacters": string.punctuation}
    template["Resources"]["WebhookSecret"]["Properties"]["GenerateSecretString"] = recipe
    assert ("pf-secretsmanager-generate-secret-string", "WebhookSecret") in findings(engine, template, {})


def test_every_role_gets_the_boundary_even_the_one_that_sam_makes(expanded):
    roles = [each for each in expanded()["Resources"].values() if each["Type"] == "AWS::IAM::Role"]
    boundary = {"Fn::If": ["HasBoundary", {"Ref": "PermissionsBoundaryArn"}, {"Ref": "AWS::NoValue"}]}
    assert len(roles) > len(FUNCTIONS)
    assert [each["Properties"].get("PermissionsBoundary") for each in roles] == [boundary] * len(roles)


def test_the_deploying_roles_policy_covers_every_service_of_the_template_and_no_other(expanded):
    used = {each["Type"].split("::")[1].lower() for each in expanded()["Resources"].values()}
    allowed = set(re.findall(r'"(?!arn)(\w+):[A-Z*]', (ROOT / "docs/deploy-policy.json").read_text()))
    assert allowed == {"cloudformation", *used}
