"""Finding a customer by what people call it, and keeping those words text."""

import json

import pytest

from rio_partner_cli.matching import is_same_name
from tests.cli.running import run
from tests.client.scripted import ID, OTHER_ID, Reply, integration, page, problem

THIRD_ID = "0b5d0000-0000-4000-8000-000000000003"
OWN_UUID = "99999999-0000-4000-8000-000000000000"
CUSTOMERS = [
    integration(name="Müller Straßentransporte", reference="K 7+/&"),
    integration(integration_id=OTHER_ID, name="Müller", reference=OWN_UUID),
    integration(integration_id=THIRD_ID, name="K 7+/& Sons", reference="müller"),
]


@pytest.fixture(autouse=True)
def customers(server):
    def listing(request):
        return page(*(c for c in CUSTOMERS if request.query.get("reference") in (None, c["reference"])))

    server.api("GET", "/integrations", listing)
    for each in CUSTOMERS:
        for method in ("GET", "PUT", "PATCH", "DELETE"):
            server.api(method, f"/integrations/{each['integration_id']}", Reply(each))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (ID.upper(), ID),
        ("0B5C", ID),
        ("STRASSEN", ID),
        ("mu\u0308ller  str", ID),
        ("K 7+/&", ID),
        ("MÜLLER", OTHER_ID),
        ("mueller", OTHER_ID),
        ("Muller", OTHER_ID),
        ("strassentransporte mueller", ID),
        (OWN_UUID, OTHER_ID),
        ("müller", THIRD_ID),
    ],
)
def test_a_customer_is_found_by_id_reference_or_name(typed, meant):
    assert run("show", typed, "--json").json()["integration_id"] == meant


@pytest.mark.parametrize(("typed", "fitting"), [("ller", {ID, OTHER_ID}), ("0b5", {ID, THIRD_ID})])
def test_when_several_fit_they_are_listed_and_nothing_is_done(server, typed, fitting):
    ran = run("pause", typed, "--json")
    assert (ran.code, ran.out, server.api_requests("PATCH")) == (2, "", [])
    assert {each for each in (ID, OTHER_ID, THIRD_ID) if each in ran.err} == fitting


@pytest.mark.parametrize(("typed", "code"), [("nobody", 4), ("x" * 300, 4), ("", 2), (" ", 2)])
def test_what_fits_nobody_is_refused(typed, code):
    assert run("show", typed).code == code


@pytest.mark.parametrize("command", ["terminate", "erase"])
def test_an_ending_shows_whom_it_found_and_takes_no_guess_with_yes(server, command):
    assert [run(command, typed, "--yes").code for typed in ("Straßen", "0b5c", "Müller")] == [2, 2, 2]
    asked = run(command, "Straßen", typed="n\n").err
    assert f"Müller Straßentransporte (reference K 7+/&, {ID})" in asked
    assert server.api_requests("DELETE") == []

    assert [run(command, typed, "--yes").code for typed in ("K 7+/&", ID)] == [0, 0]
    assert [request.path[-36:] for request in server.api_requests("DELETE")] == [ID, ID]


def test_a_reference_that_two_share_erases_neither(server):
    server.api("GET", "/integrations", page(*(each | {"reference": "same"} for each in CUSTOMERS)))
    assert (run("erase", "same", "--yes").code, server.api_requests("DELETE")) == (2, [])


def test_a_whole_id_needs_no_right_to_the_api_and_no_listing(server):
    server.api("GET", "/integrations", Reply(status=403))
    assert run("pause", ID).code == 0


@pytest.mark.parametrize("typed", ["7", "7d1e", OTHER_ID[:-1], "Straßen", "Mul", "Müller Str", "Mueeller"])
def test_a_part_of_a_name_or_an_id_books_nobody(server, typed):
    ran = run("add", typed, "--name", "Other GmbH")
    assert ran.code == 2
    assert server.api_requests("PUT") == []


@pytest.mark.parametrize(
    ("typed", "meant"), [("K 7+/&", ID), ("mueller strassentransporte", ID), ("Müller", OTHER_ID)]
)
def test_a_whole_reference_or_name_books(server, typed, meant):
    assert run("add", typed).code == 0
    assert [request.path[-36:] for request in server.api_requests("PUT")] == [meant]


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("Mu\u0308ller", "MUELLER", True),
        ("MÜ-AB 12", "mue ab12", True),
        ("M-UE 12", "M-U 12", False),
        ("Bauer", "Baur", False),
        ("+", "-", False),
    ],
)
def test_a_whole_name_differs_only_in_how_it_is_typed(one, other, same):
    assert is_same_name(one, other) is same


@pytest.mark.parametrize(
    ("arguments", "method", "body"),
    [
        (["add", ID, "--name", "Ours"], "PUT", {"name": "Ours"}),
        (
            ["add", ID, "--name", "Ours", "--reference", "007", "--relink"],
            "PUT",
            {"name": "Ours", "reference": "007", "expected_reference": "K 7+/&"},
        ),
        (["set", ID, "--name", "", "--metadata", '{"a": 1}'], "PATCH", {"name": "", "metadata": {"a": 1}}),
        (["pause", ID], "PATCH", {"paused": True}),
        (["resume", ID], "PATCH", {"paused": False}),
    ],
)
def test_only_what_was_given_is_sent(server, arguments, method, body):
    assert run(*arguments).code == 0
    assert [json.loads(request.body) for request in server.api_requests(method)] == [body]


def test_bad_metadata_is_a_mistake_in_the_arguments(server):
    server.api("PATCH", f"/integrations/{ID}", problem(413, "8192 bytes"))
    for options in ([], *(["--metadata", text] for text in ("[1]", "{", '{"a": NaN}', "[" * 9000, "{}"))):
        assert run("set", ID, *options).code == 2


def event(kind, **data):
    data |= {"integration_id": ID}
    return {"id": "evt_1", "type": kind, "timestamp": "2026-03-02T03:00:00Z", "data": data}


def test_events_say_what_happened_and_show_has_the_last_few(server):
    events = [event("stream.failed", stream="assets", cause="RIO answered {500}."), *[event("new.kind")] * 9]
    for path in ("/events", f"/integrations/{ID}/events"):
        server.api("GET", path, page(*events))
    first = " ".join(run("events").out.splitlines()[2].split())
    said = "stream.failed assets began to fail. RIO answered {500}."
    assert first == f"2026-03-02 03:00:00Z Müller Straßentransporte {said}"
    assert run("events", "strassen", "--limit", 2, "--json").json() == events[:2]
    assert run("show", ID).out.count("new.kind") == 4


def test_a_name_or_reference_stays_text_on_a_terminal(server):
    hostile = "[red]A\x1b[2J\nforged\u202e"
    customer = integration(name=hostile, reference=hostile, metadata={"a": "\x9b"}, booking="\x1b\u202e")
    server.api("GET", "/integrations", page(customer, customer))
    server.api("GET", f"/integrations/{ID}", Reply(customer))
    server.api("GET", "/events", page(event("integration.paused")))
    for arguments in (["list"], ["show", ID], ["show", "forged"], ["erase", ID], ["events"]):
        ran = run(*arguments)
        assert "[red]A\\u001b[2J\\nforged\\u202e" in ran.out + ran.err
        assert not {"\x1b", "\x9b", "\u202e"} & set(ran.out + ran.err)
    assert run("list").out.split()[0] == "Name"


def test_on_a_narrow_terminal_the_start_of_the_id_makes_room(server, monkeypatch):
    server.api("GET", "/integrations", page(CUSTOMERS[0]))
    monkeypatch.setenv("COLUMNS", "40")  # A pipe has no width, whatever the shell says.
    assert ID in run("list").out
    monkeypatch.setattr("rio_partner_cli.terminal.width", lambda: 80)
    listed = run("list").out
    assert f"{ID[:8]} " in listed
    assert max(map(len, listed.splitlines())) <= 80
