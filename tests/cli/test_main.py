import re
import subprocess
import sys
from typing import get_args

import pytest
from typer.main import get_command

from rio_partner.client.parallel import MAX_PARALLEL
from rio_partner.models.views import Status
from rio_partner_cli import options, webhooks
from rio_partner_cli.customers.commands import StatusChoice
from rio_partner_cli.main import app
from rio_partner_cli.secrets.commands import notify
from tests.cli.running import run
from tests.client.scripted import ID, Reply, Scripted, page, problem
from tests.support.template import version

STACK_COMMANDS = [
    *([each.name] for each in app.registered_commands if each.name not in {"demo", "sandbox"}),
    *(["webhooks", each.name or each.callback.__name__] for each in webhooks.app.registered_commands),
    *(["notify", each.callback.__name__] for each in notify.registered_commands),
]


@pytest.mark.parametrize("arguments", [["--help"], ["export", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    code = f"from rio_partner_cli.main import main; main({arguments})"
    ran = subprocess.run([sys.executable, "-X", "importtime", "-c", code], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert ran.returncode == 0
    assert "typer" in imported
    assert not imported & {
        "boto3",
        "botocore",
        "flask",
        "requests",
        "rio_partner.models.views",
        "openpyxl",
        "pyarrow",
    }


@pytest.mark.parametrize("command", STACK_COMMANDS, ids=" ".join)
def test_every_command_takes_stack_and_json(command):
    ran = run(*command, "--stack", "any", "--json", "--help")
    assert ran.code == 0, ran.err


@pytest.mark.parametrize(
    "command",
    [[], ["demo"], ["sandbox"], ["webhooks"], ["notify"], *STACK_COMMANDS]
    + [["streams", *each] for each in ([], ["check"], ["try"], ["draft"])],
    ids=" ".join,
)
def test_help_shows_nothing_that_is_not_to_be_typed(command):
    shown = run(*command, "--help").out
    assert re.search(r"Usage: [a-z -]+ \[OPTIONS\]( [A-Z_]+(\.\.\.)?| \[[A-Z]+\](\.\.\.)?)* *\n", shown), (
        shown
    )
    assert not re.search(r"<(bool|int|str|path|list)|\[\[|\{", shown)


def with_subcommands(command):
    yield command
    for each in getattr(command, "commands", {}).values():
        yield from with_subcommands(each)


def test_help_explains_every_command_and_parameter_in_sentences():
    for command in with_subcommands(get_command(app)):
        for each in (command, *command.params):
            assert re.fullmatch(r"[A-Z].*\.", each.help or "", re.DOTALL), (command.name, each.name)
        assert "Args:" not in command.help


def test_the_usage_line_tells_optional_arguments_from_required_ones():
    assert "records [OPTIONS] CUSTOMER STREAM [RECORD]\n" in run("records").err


def test_the_version_is_the_one_that_the_stack_shows():
    ran = run("--version")
    assert (ran.code, ran.out) == (0, f"rio-partner {version()}\n")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("ex", "export"),
        ("webhooks rep", "replay"),
        ("export --fo", "--format"),
        ("list --status te", "terminated"),
    ],
)
def test_the_shell_completes_commands_options_and_choices(monkeypatch, typed, offered):
    monkeypatch.setenv("_RIO_PARTNER_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"rio-partner {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert run().out.split() == [offered]


def test_the_choices_are_the_apis_and_the_clients():
    assert options.MAX_PARALLEL == MAX_PARALLEL
    assert get_args(StatusChoice) == get_args(Status)


@pytest.mark.parametrize(
    ("changes", "code", "advice"),
    [
        ({"RIO_PARTNER_STACK": None}, 2, "--stack"),
        ({"RIO_PARTNER_STACK": "typo"}, 3, "no stack named 'typo'"),
        ({"AWS_REGION": None}, 3, "AWS_REGION"),
        ({"AWS_REGION": "eu west"}, 3, "region"),
        ({"AWS_ACCESS_KEY_ID": None, "AWS_SECRET_ACCESS_KEY": None}, 3, "aws configure"),
        ({"AWS_PROFILE": "typo"}, 3, "typo"),
        ({"AWS_ENDPOINT_URL": "not a url"}, 3, "AWS_ENDPOINT_URL"),
    ],
)
def test_a_mistake_in_the_settings_gets_advice_and_an_exit_code(server, monkeypatch, changes, code, advice):
    for name, value in changes.items():
        if value is None:
            monkeypatch.delenv(name)
        else:
            monkeypatch.setenv(name, value)
    ran = run("list")
    assert (ran.code, ran.out) == (code, "")
    assert advice in ran.err


def test_a_stopped_emulator_is_worth_another_try(server, monkeypatch):
    with Scripted() as stopped:
        monkeypatch.setenv("AWS_ENDPOINT_URL", stopped.url)
    ran = run("list")
    assert ran.code == 6
    assert "AWS_ENDPOINT_URL" in ran.err


@pytest.mark.parametrize(
    ("reply", "code"),
    [(problem(400), 2), (Reply(status=403), 3), (problem(404), 4), (problem(409), 5), (Reply(status=502), 6)],
)
def test_the_exit_code_tells_the_kind_of_failure(server, reply, code):
    server.api("GET", f"/integrations/{ID}", reply)
    ran = run("show", ID, "--json")
    assert (ran.code, ran.out) == (code, "")
    assert ran.err.startswith("Error: ")


def test_a_malformed_id_is_explained_and_not_booked(server):
    server.api("GET", "/integrations", page())
    ran = run("add", "12345")
    assert (ran.code, server.api_requests("PUT")) == (2, [])
    assert "UUID" in ran.err
