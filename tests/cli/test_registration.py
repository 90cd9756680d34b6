import pytest

from rio_partner_cli.registration.request import Application, doubts, read
from tests.cli.running import run

FIELDS = {
    "name": "Tourplan Süd",
    "short_description": "Plans tours.",
    "long_description": "Plans tours from vehicle data.",
    "contact_name": "Platform team",
    "contact_email": "rio-team@example.com",
}
TOML = "".join(f'{name} = "{value}"\r\n' for name, value in FIELDS.items())


def test_the_blank_file_is_refused_with_every_empty_field_named_and_is_never_overwritten(tmp_path):
    path = tmp_path / "registration.toml"
    assert run("registration", path, "--init").code == 0
    ran = run("registration", path)
    assert ran.code == 2
    assert all(f"  {name} is empty" in ran.err for name in FIELDS)
    assert run("registration", path, "--init").code == 2


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (
            TOML.replace("contact_name", "contact").encode(),
            "contact_name is missing\n  contact is not a known",
        ),
        (TOML.replace("rio-team@", "").encode(), "one e-mail address"),
        (TOML.encode() + b'scopes = "a"', "scopes must be a list"),
        (b"name = Tourplan", "line 1"),
    ],
)
def test_a_faulty_file_says_what_to_correct(tmp_path, content, advice):
    (tmp_path / "a.toml").write_bytes(content)
    assert advice in run("registration", tmp_path / "a.toml").err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(TOML.encode(encoding))
    assert read(tmp_path / "a.toml") == Application(**FIELDS)


@pytest.mark.parametrize(
    ("field", "value", "doubted"),
    [
        ("short_description", "Plans tours, e.g. for 7.5 t trucks. Made by Acme Inc. in Ulm!", False),
        ("short_description", "Plans tours. Saves fuel! Why not", True),
        ("contact_email", "jane.doe@example.com", True),
        ("contact_email", "jdoe+rio@example.com", True),
        ("contact_email", "support@example.com", False),
        ("contact_email", "tourplan@example.com", False),
    ],
)
def test_long_descriptions_and_personal_contacts_are_doubted(field, value, doubted):
    assert len(doubts(Application(**FIELDS | {field: value}))) == doubted
