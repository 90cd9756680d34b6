"""What the template promises and no emulator shows."""

import math
import re
import string

import pytest

from tests.support import template
from tests.support.template import ROOT, resources

RESOURCES = template.template()["Resources"]


def statements(role):
    return [s for policy in role["Properties"]["Policies"] for s in policy["PolicyDocument"]["Statement"]]


def test_every_parameter_and_output_is_documented():
    documented = set(re.findall(r"`([A-Z]\w+)`", (ROOT / "docs/parameters.md").read_text()))
    assert documented == {*template.template()["Parameters"], *template.template()["Outputs"]}


@pytest.mark.parametrize("parameter", ["RioTokenUrl", "RioApiBaseUrl", "NotifyUrl"])
def test_plain_http_is_accepted_only_for_a_local_host(parameter):
    pattern = template.template()["Parameters"][parameter]["AllowedPattern"]
    accepted = ["https://example.com/x", "http://127.0.0.1:8/x", "http://localhost"]
    refused = ["http://example.com", "http://localhost.example.com", "http://localhost:1@example.com"]
    assert [url for url in accepted + refused if re.fullmatch(pattern, url)] == accepted


def test_each_function_has_its_own_role_without_wildcards_and_a_log_that_expires():
    functions = [function["Properties"] for function in resources("AWS::Serverless::Function").values()]
    roles = {function["Role"]["Fn::GetAtt"][0] for function in functions}
    assert len(roles) == len(template.FUNCTIONS)
    for statement in (statement for role in roles for statement in statements(RESOURCES[role])):
        assert "*" not in str(statement["Action"])
        assert (statement["Resource"] == "*") == ("dynamodb:ListStreams" in statement["Action"])
        assert statement["Resource"] != "*" or statement["Action"] == "dynamodb:ListStreams"
    for function in functions:
        assert RESOURCES[function["LoggingConfig"]["LogGroup"]["Ref"]]["Properties"]["RetentionInDays"]


def test_customers_data_needs_no_kms_key_is_backed_up_and_outlives_the_stack():
    for name in ("ControlTable", "RecordsTable", "DataBucket"):
        assert RESOURCES[name]["DeletionPolicy"] == "RetainExceptOnCreate"
        assert RESOURCES[name]["UpdateReplacePolicy"] == "Retain"
    for name, table in resources("AWS::DynamoDB::Table").items():
        assert table["Properties"]["SSESpecification"] == {"SSEEnabled": False}  # DynamoDB's own key.
        assert ("PointInTimeRecoverySpecification" in table["Properties"]) == (name != "TokenTable")
    bucket = RESOURCES["DataBucket"]["Properties"]
    assert list(bucket["PublicAccessBlockConfiguration"].values()) == [True] * 4
    [rule] = RESOURCES["DataBucketPolicy"]["Properties"]["PolicyDocument"]["Statement"]
    assert (rule["Effect"], rule["Condition"]["Bool"]) == ("Deny", {"aws:SecureTransport": "false"})


def test_no_deploy_can_overwrite_the_credentials():
    assert RESOURCES["CredentialsSecret"]["Properties"].keys() == {"Description"}


@pytest.mark.parametrize(("secret", "harmless"), [("WebhookSecret", "_"), ("NotifySecret", "+")])
def test_a_generated_secret_is_usable_whether_or_not_the_flag_is_heeded(secret, harmless):
    recipe = RESOURCES[secret]["Properties"]["GenerateSecretString"]
    assert recipe["ExcludePunctuation"] is True
    assert set(string.punctuation) - set(recipe["ExcludeCharacters"]) == {harmless}
    assert recipe["PasswordLength"] % 4 == 0  # Base64 without padding.


def test_a_job_stays_invisible_for_six_timeouts():
    timeout = RESOURCES["SyncFunction"]["Properties"]["Timeout"]
    assert RESOURCES["SyncQueue"]["Properties"]["VisibilityTimeout"] >= 6 * timeout


def instances_of_own_work(function, busy_shards):
    """The most that the stack's own triggers start. A kind that is not known here fails the test."""
    instances = 0
    for event in function.get("Events", {}).values():
        match event["Type"], event["Properties"]:
            case "SQS", {"ScalingConfig": {"MaximumConcurrency": most}}:
                instances += int(template.resolve(most, template.defaults()))
            case "DynamoDB", trigger:
                instances += busy_shards * trigger.get("ParallelizationFactor", 1)
            case "ScheduleV2", {"ScheduleExpression": "rate(1 minute)"}:
                instances += math.ceil(function["Timeout"] / 60)
            case kind, _:
                assert kind == "Api"  # The work of a caller.
    policy = statements(RESOURCES[function["Role"]["Fn::GetAtt"][0]])
    functions_called = sum("lambda:InvokeFunction" in statement["Action"] for statement in policy)
    return instances * (1 + functions_called)


# A new on-demand table takes 4,000 writes a second, which makes four partitions with a shard each.
@pytest.mark.parametrize(("notifies", "busy_shards"), [(False, 4), (True, 2)])
def test_the_stacks_own_work_leaves_the_webhook_one_of_a_new_accounts_ten_instances(notifies, busy_shards):
    functions = resources("AWS::Serverless::Function").values()
    deployed = [each["Properties"] for each in functions if notifies or "Condition" not in each]
    assert sum(instances_of_own_work(function, busy_shards) for function in deployed) < 10


def test_the_layer_ships_the_versions_that_are_tested():
    def pins(path):
        return {line.partition(" ;")[0] for line in (ROOT / path).read_text().splitlines()}

    assert pins("layers/core/requirements.txt") <= pins("requirements/dev.txt")
