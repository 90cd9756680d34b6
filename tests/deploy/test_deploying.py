"""A stack's first deploy, its updates and its loss, by the docs' lines and the shipped settings."""

import json
import os
import re
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace
from uuid import uuid4

import pytest

from rio_partner.client import CursorExpired
from rio_partner_cli.sandbox.emulator import Emulator
from rio_partner_cli.sandbox.holdings import Holdings
from rio_partner_cli.sandbox.sam import SamCli
from rio_partner_cli.sandbox.tools import SAM
from rio_partner_cli.simulator import Simulator
from rio_partner_cli.wording import how_to_set
from tests.e2e.driving import await_status, await_sync, connect, differences, every, keys_for, sync
from tests.support.rights import restore_policy
from tests.support.shell import Shell, blocks, documented
from tests.support.template import ROOT, defaults

pytestmark = pytest.mark.xdist_group("deploying")  # As long as all the others together, so beside them.

NAME = "rio-partner"
PLAIN, ANOTHER = documented("deploying.md", "sam build && sam deploy")
[CHANGES, STAGING], [SECTION] = (blocks("deploying.md", language) for language in ("yaml", "toml"))
[POINTER] = blocks("../CHANGELOG.md", "toml")
# Under the same name, MiniStack would put the successor's tables over the retained ones.
SUCCESSOR = tomllib.loads(SECTION)["staging"]["deploy"]["parameters"]["stack_name"]
[SAM_DELETE], [REMOVE_TOKENS] = (documented("deploying.md", start) for start in ("sam delete", "rio-partner"))
KEPT = ("ControlTableName", "RecordsTableName", "DataBucketName")


@pytest.fixture(scope="module")
def sandbox():
    """One without a stack, since these tests deploy their own."""
    with Simulator(seed=1) as rio, Emulator(also_install=[SAM]) as emulator:
        SamCli(emulator).build()  # It fills the layer's cache, which the shell cannot, being offline.
        shared = ("client", "session", "endpoint_url", "key", "environment")
        yield SimpleNamespace(
            **{name: getattr(emulator, name) for name in shared},
            rio=rio,
            folder=emulator.workspace.folder,
            stack_name="none",
            api_url="",
            outputs={"TokenFunctionName": ""},
        )


@pytest.fixture
def shell(sandbox, tmp_path):
    """The emulator runs functions on this machine's Python, so the layer is built for that."""
    path = os.pathsep.join([str(SAM.python.parent), str(Path(sys.executable).parent), *os.get_exec_path()])
    settings = {"PATH": path, "RIO_PARTNER_LAYER_TARGET": "host", "SAM_CLI_POLL_DELAY": "0.2"}
    shell = Shell(sandbox, tmp_path, sandbox.environment | settings)
    yield shell
    living = "Stacks[?StackStatus != 'DELETE_COMPLETE'].StackName"
    for name in {NAME, SUCCESSOR} & set(every(sandbox, "cloudformation", "describe_stacks", living)):
        delete(shell, name)


def delete(shell, name):
    """The documented lines end with the stack's name."""
    stack, tokens = (line.removesuffix(NAME) + name for line in (SAM_DELETE, REMOVE_TOKENS))
    shell.run(f"{stack} --no-prompts && {tokens} --yes")


def described(sandbox):
    return connect(sandbox, NAME).stack


def storage(sandbox):
    buckets = [each["Name"] for each in sandbox.client("s3").list_buckets()["Buckets"]]
    names = [*every(sandbox, "dynamodb", "list_tables", "TableNames"), *buckets]
    return {name for name in names if name.startswith(NAME)}


def test_a_failed_first_deploy_leaves_nothing_and_the_plain_one_then_works(sandbox, shell):
    before, bus = storage(sandbox), sandbox.client("events")
    shell.run("rm parameters.yaml samconfig.toml")  # As in a fresh clone.
    bus.create_event_bus(Name=f"{NAME}-events")
    try:
        said = shell.run(PLAIN, code=1).stdout
    finally:
        bus.delete_event_bus(Name=f"{NAME}-events")
    assert re.search(r"CREATE_COMPLETE +AWS::DynamoDB::Table +ControlTable", said)
    assert storage(sandbox) == before

    shell.run(f"sam delete --no-prompts && {PLAIN}")

    assert described(sandbox).status == "CREATE_COMPLETE"
    assert described(sandbox).parameters == defaults()
    assert list(connect(sandbox, NAME).integrations()) == []


def append(shell, name, *lines):
    with (shell.checkout / name).open("a") as file:
        print(*lines, sep="\n", file=file)


def test_a_misspelt_parameter_stops_the_build_and_so_the_deploy(shell):
    append(shell, "parameters.yaml", "EraseAfterDay: -1")
    said = shell.run(PLAIN, code=1).stderr
    assert "parameters.yaml: The template has no parameter `EraseAfterDay`" in said


def quoted_settings(text):
    return re.findall(rf"`((?:{'|'.join(defaults())}): .*?)`", text)


def save_in_samconfig(shell):
    """Returns the values. The second save drops the first from the file, so only the stack has that."""
    settings = shell.checkout / "samconfig.toml"
    settings.write_text(settings.read_text().replace(POINTER, ""))
    first = """--guided --parameter-overrides 'Streams="assets, tags" EraseAfterDays="-1"'"""
    assert "authentication" not in shell.run(f"{PLAIN} {first}", typed="\n" * 40).stdout
    shell.run("sam deploy --save-params --parameter-overrides MaxConcurrentSyncs=3")
    return {"Streams": "assets, tags", "EraseAfterDays": "-1", "MaxConcurrentSyncs": "3"}


def point_to_the_file(shell):
    settings, heading = shell.checkout / "samconfig.toml", "[default.deploy.parameters]\n"
    text, tables = re.subn(r"\[default.deploy.parameters.parameter_overrides][^[]*", "", settings.read_text())
    assert tables == 1
    settings.write_text(text.replace(heading, heading + POINTER))


def test_values_saved_in_samconfig_survive_the_update_and_the_file_changes_only_what_it_sets(sandbox, shell):
    expected = defaults() | save_in_samconfig(shell)
    first = described(sandbox)
    assert first.parameters == expected

    point_to_the_file(shell)
    shell.run(PLAIN)
    assert described(sandbox).parameters == expected

    append(shell, "parameters.yaml", CHANGES)
    shell.run(PLAIN)
    expected |= {
        "AlarmEmail": "ops@example.com",
        "WebhookAllowedIps": "192.0.2.0/24, 198.51.100.7",
        "EraseAfterDays": "7",
        "WebhookTypePath": "kind == 'K2' && 'terminated' || 'booked'",
        "WebhookIdPath": '("tenant-id")',
    }
    assert described(sandbox).parameters == expected

    shell.take_first_settings()
    remedied = {"WebhookAllowedIps": "", "WebhookNamePath": '{name: "é #1"}.name'}
    pages = [(ROOT / "docs" / page).read_text() for page in ("webhook.md", "notifications.md")]
    text = " ".join([*pages, *(how_to_set(name, value) for name, value in remedied.items())])
    receiver = sandbox.rio.api_base_url
    append(shell, "parameters.yaml", *quoted_settings(text.replace("https://app.example.com", receiver)))
    shell.run(PLAIN)
    expected |= remedied | {
        "WebhookIdPath": "booking.tenant",
        "WebhookTypePath": "booking.kind",
        "NotifyUrl": f"{receiver}/rio-events",
    }
    last = described(sandbox)
    assert last.parameters == expected
    assert {name for name, value in first.outputs.items() if last.outputs[name] != value} <= {"CoreLayerArn"}


def deploy_with_rio(sandbox, shell, line, name, parameters):
    rio = sandbox.rio
    append(shell, parameters, f"RioTokenUrl: {rio.token_url}", f"RioApiBaseUrl: {rio.api_base_url}")
    shell.run(line)
    shell.run(f"rio-partner configure --stack {name}", typed=f"{rio.client_id}\n{rio.client_secret}\n")
    return connect(sandbox, name)


def as_a_holder_of(sandbox, policy):
    """The start of a command line, for a new user who has only that policy."""
    made = sandbox.client("iam").create_policy(PolicyName=uuid4().hex, PolicyDocument=json.dumps(policy))
    keys = keys_for(sandbox, made["Policy"]["Arn"])
    return "export " + " ".join(f"{name}={value}" for name, value in keys.items())


def test_a_pipeline_deploys_staging_with_declarations_of_its_own_beside_production(sandbox, shell):
    append(shell, "samconfig.toml", SECTION)
    append(shell, "parameters.staging.yaml", STAGING, *blocks("pipeline.md", "yaml"))
    for name, days in (("streams.toml", 300), ("streams.staging.toml", 3)):
        append(shell, f"layers/core/{name}", f'[vehicle_events]\nseries = {{ keep = "{days}d" }}')
    role = as_a_holder_of(sandbox, json.loads((ROOT / "docs/deploy-policy.json").read_text()))
    # SAM's bucket refuses the emulator's plain http, so it is made first, and relieved of its policy.
    make_bucket = "from samcli.lib.bootstrap.bootstrap import manage_stack; print(manage_stack(None, None))"
    uploads = shell.run(f"{role}; {SAM.python} -c '{make_bucket}'").stdout.split()[-1]
    sandbox.client("s3").delete_bucket_policy(Bucket=uploads)

    shell.run(f"set -e; {role}; {blocks('pipeline.md', 'sh')[-1]}")

    for name, keep in ((NAME, "300d"), (SUCCESSOR, "3d")):
        assert [each.series["keep"] for each in connect(sandbox, name).streams() if each.series] == [keep]


def test_a_failed_upgrade_is_not_rolled_back_and_the_same_line_then_finishes_it(sandbox, shell):
    [upgrade] = documented("upgrading.md", "sam build")
    shell.run(PLAIN)
    template, bus = shell.checkout / "template.yaml", sandbox.client("events")
    last = "  Late: {Type: AWS::Events::EventBus, DependsOn: ApiFunction, Properties: {Name: taken}}\n"
    text = template.read_text().replace("\nOutputs:", f"{last}Outputs:")
    template.write_text(text.replace("The API for the partner's", "The next API for the partner's"))
    bus.create_event_bus(Name="taken")

    shell.run(upgrade, code=1)
    assert described(sandbox).status == "UPDATE_FAILED"
    descriptions = every(sandbox, "lambda", "list_functions", "Functions[].Description")
    assert any(each.startswith("The next API") for each in descriptions)

    bus.delete_event_bus(Name="taken")
    shell.run(upgrade)
    assert described(sandbox).status == "UPDATE_COMPLETE"


def test_a_deleted_stack_is_restored_into_a_new_one_and_syncs_go_on(sandbox, shell, tmp_path):
    def holdings(client, customer):
        return Holdings.in_stack(client, customer.integration_id, client.stack.streams, tmp_path)

    shell.run("cp parameters.yaml parameters.staging.yaml")
    append(shell, "samconfig.toml", SECTION)
    append(shell, "parameters.yaml", "LogRetentionDays: 7")
    old = deploy_with_rio(sandbox, shell, PLAIN, NAME, "parameters.yaml")
    active, ended, erased = customers = [sandbox.rio.add_customer(assets=110, files=3) for _ in range(3)]
    active.put("tags", {"id": "large", "name": "ü" * 40_000})
    for customer in customers:
        old.book(customer.integration_id)
    for customer in customers:
        await_sync(old, customer)
    old.terminate(ended.integration_id)
    old.erase(erased.integration_id)
    await_status(old, erased, "erased")
    dropped = next(iter(active.records("tachograph_files")))
    active.remove("tachograph_files", dropped)
    before = [holdings(old, customer) for customer in (active, ended)]
    *_, last_batch = old.changes(active.integration_id, "assets")
    kept = [old.stack.outputs[name] for name in KEPT]

    delete(shell, NAME)
    new = deploy_with_rio(sandbox, shell, ANOTHER, SUCCESSOR, "parameters.staging.yaml")
    assert new.stack.parameters == old.stack.parameters | {"LogRetentionDays": "30"} != old.stack.parameters
    ask, dry_run, restore, _ = documented("restore.md", "rio-partner restore")
    names = "export RIO_PARTNER_STACK={} CONTROL={} RECORDS={} BUCKET={}".format(SUCCESSOR, *kept)
    policy = restore_policy(SUCCESSOR, kept, [new.stack.outputs[name] for name in KEPT])
    start = f"{names}; {as_a_holder_of(sandbox, policy)}"
    listed = shell.run(f"{start}; {ask}", code=2).stderr
    assert [name for name in kept if name not in listed] == [], listed
    assert "Would restore 2 customers" in shell.run(f"{start}; {dry_run}").stdout
    assert list(new.integrations()) == []
    shell.run(f"{start}; {restore}")

    statuses = [new.integration(customer.integration_id).status for customer in customers]
    assert statuses == ["active", "terminated", "erased"]
    await_sync(new, active)
    assert [holdings(new, customer) for customer in (active, ended)] == before
    with pytest.raises(CursorExpired):
        next(new.changes(active.integration_id, "assets", last_batch.cursor))

    active.drift()
    sync(new, active)
    only_we_keep = (f"tachograph_files record {dropped!r}", f"the content of file {dropped!r}")
    assert differences(new, active, tmp_path) == [f"{each} should not be there" for each in only_we_keep]

    active.remove("assets", next(iter(before[0].records["assets"].keys() & active.records("assets").keys())))
    sync(new, active)
    new.pause(active.integration_id)
    shell.run(f"{start}; {restore} --overwrite --yes")
    assert holdings(new, active).records["assets"].items() >= before[0].records["assets"].items()

    [emptying] = documented("deploying.md", "python3 -c")
    shell.run(f"{names}; {emptying}")
    assert kept[-1] not in storage(sandbox)
