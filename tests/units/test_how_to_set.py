import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from rio_partner.models.parameters import how_to_set


def read_back(value):
    return str(yaml.safe_load(how_to_set("Name", value).split("`")[1])["Name"])


@pytest.mark.parametrize("value", ["assets,drivers", "https://example.com:8/x", "booking.tenant", 10, -1])
def test_an_ordinary_value_is_shown_without_quotes(value):
    clause = f"set `Name: {value}` in parameters.yaml and run `sam build && sam deploy`"
    assert how_to_set("Name", value) == clause


@pytest.mark.parametrize(
    "value",
    [
        "",
        "null",
        "No",
        "010",
        "1.10",
        "a:",
        "a: b",
        "a #b",
        "[0].id",
        '"a-b"',
        "a\\b",
        "`1`",
        "a\n",
        "\x85🚚",
    ],
)
def test_a_value_that_yaml_would_misread_is_quoted(value):
    assert read_back(value) == value


@given(st.text())
def test_any_text_reads_back_as_it_was(value):
    assert read_back(value) == value
