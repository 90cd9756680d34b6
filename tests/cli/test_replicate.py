"""What `replicate` refuses before it has a database. tests/postgres has the rest."""

import pytest

from tests.cli.running import run


@pytest.mark.parametrize(
    "arguments",
    [
        ["postgresql://me:MARKED@[127.0.0.1/db"],
        ["postgresql://me:a%zzMARKED@127.0.0.1:1/db"],
        ["postgresql://me:a@MARKED@127.0.0.1:1/db"],
        ["postgresql://me:MARKED/b@127.0.0.1:1/db"],
        ["postgresql+psycopg://me:MARKED@127.0.0.1:1/db"],
        ["jdbc:postgresql://127.0.0.1:1/db?password=MARKED"],
        ["host=127.0.0.1 port=1 password=a MARKED"],
        ["host=127.0.0.1", "password=MARKED"],
        ["postgresql://me@127.0.0.1:1/db&password=MARKED"],
        ["postgresql://me@127.0.0.1:1/db?sslmode=require;password=MARKED"],
        ["host=127.0.0.1;password=MARKED"],
        ["postgresql://127.0.0.1:MARKED/db"],
        *(
            [option, "postgresql://me:MARKED@127.0.0.1:1/db"]
            for option in ("--schema", "--stream", "--stack")
        ),
        [""],
    ],
)
def test_a_faulty_url_is_refused_without_its_password(server, arguments):
    ran = run("replicate", *arguments)
    assert ran.code == 2
    assert "MARKED" not in ran.out + ran.err


def test_a_database_that_does_not_answer_is_named_without_its_password(server, tmp_path):
    ran = run("replicate", f"postgresql://me:MARKED@/db?host={tmp_path}")
    assert ran.code == 6
    assert str(tmp_path) in ran.err
    assert "MARKED" not in ran.err


def test_a_schemas_name_that_postgresql_would_cut_is_refused(server):
    assert "63 bytes" in run("replicate", "--schema", "ä" * 32).err


def test_without_psycopg_the_extra_is_named(server, monkeypatch):
    monkeypatch.setattr("rio_partner_cli.replicate.command.find_spec", lambda name: None)
    assert "[postgres]" in run("replicate").err
