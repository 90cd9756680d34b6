"""What the command and the console do before a reference changes which fleets a tenant sees."""

import pytest

from tests.cli.running import run
from tests.console.visiting import Visitor
from tests.support.stack import NAME

pytestmark = pytest.mark.deployed(Streams="tags")


@pytest.fixture
def claimed(stack, client):
    own = stack.book().integration_id
    client.claim("t1", integration_id=own)
    return own


@pytest.fixture
def unclaimed(stack):
    return stack.book().integration_id


@pytest.fixture(params=["set", "add", "import"])
def give(request, tmp_path):
    def give(own, reference, *options, **input):
        if request.param != "import":
            return run(request.param, own, "--reference", reference, *options, **input)
        (tmp_path / "list.csv").write_text(f"Integration ID,Reference\n{own},{reference}")
        return run("import", tmp_path / "list.csv", "--yes", *options, **input)

    return give


def references(client):
    return {view.integration_id: view.reference for view in client.integrations()}


@pytest.mark.parametrize("answer", [{"typed": "y\n"}, {}], ids=["yes", "flag"])
@pytest.mark.parametrize("doubt", ["would lose its reference", "already belongs to"])
def test_a_doubtful_reference_needs_a_yes_or_the_flag(client, give, claimed, unclaimed, doubt, answer):
    own, reference = (claimed, "t2") if "lose" in doubt else (unclaimed, "t1")
    before = references(client)

    refused = give(own, reference)
    assert refused.code == 2
    assert doubt in refused.err
    assert "pass --relink" in refused.err
    assert give(own, reference, typed="n\n").code == 1
    assert references(client) == before

    assert give(own, reference, *([] if answer else ["--relink"]), **answer).code == 0
    assert references(client) == before | {own: reference}


def test_a_first_reference_or_the_same_again_needs_no_answer(client, give, claimed, unclaimed):
    assert give(claimed, "t1").code == 0
    assert give(unclaimed, "t2 ").code == 0
    assert references(client) == {claimed: "t1", unclaimed: "t2"}


def test_clearing_a_reference_is_asked_about_too(client, claimed):
    assert run("set", claimed, "--reference", "").code == 2
    assert run("set", claimed, "--reference", "", "--relink").code == 0
    assert references(client) == {claimed: None}


def test_a_claim_that_comes_while_the_command_runs_stands(stack, client, give, unclaimed):
    def claim_first(method, _):
        if method != "GET":
            stack.api("POST", "/claims", {"reference": "t1", "integration_id": unclaimed})

    stack.gateway = claim_first
    ran = give(unclaimed, "old")
    assert ran.code in (1, 5)
    assert "has changed meanwhile" in ran.out + ran.err
    assert references(client) == {unclaimed: "t1"}


def test_an_import_asks_once_before_any_row_and_sees_what_its_rows_share(stack, client, claimed):
    first, second = (stack.rio.add_customer().integration_id for _ in range(2))
    text = f"Integration ID,Reference\n{first},t9\n{second},t9\n{claimed},old".encode()

    refused = run("import", "-", piped=text)
    assert refused.code == 2
    assert "Row 3: Row 2 gives the same reference" in refused.err
    assert "Row 4: " in refused.err
    assert run("import", "-", "--dry-run", piped=text).code == 0
    assert references(client) == {claimed: "t1"}

    assert run("import", "-", "--reference-column", "", piped=text).code == 0
    assert references(client) == {claimed: "t1", first: None, second: None}


def test_the_list_and_the_console_show_whom_nobody_has_claimed(stack, client, claimed, unclaimed):
    client.erase(stack.book().integration_id)
    listed = run("list", "--unclaimed", "--json").json()
    assert [each["integration_id"] for each in listed] == [unclaimed]
    [link] = Visitor(NAME).enter().get("/").click("1 Unclaimed").html.select("tbody a")
    assert link["href"].endswith(unclaimed)


def test_the_console_asks_too_and_its_answer_holds_only_for_that_question(stack, client, claimed, unclaimed):
    console, new = Visitor(NAME).enter(), stack.rio.add_customer().integration_id
    client.claim("t2", integration_id=unclaimed)
    before = references(client)

    adding = console.get("/customers/new").click("Add the customer", integration_id=new, reference="t1")
    assert "already belongs to" in adding.text
    editing = console.get(f"/customers/{claimed}/edit").click("Save", reference="t3")
    assert "would lose its reference" in editing.text
    assert editing.click("Save").status == 409
    assert "already belongs to" in editing.click("Go ahead all the same", reference="t2").text
    assert references(client) == before

    adding.click("Go ahead all the same")
    editing.click("Go ahead all the same")
    assert references(client) == before | {claimed: "t3", new: "t1"}
