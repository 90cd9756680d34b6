"""The front page."""

from datetime import UTC, datetime
from uuid import UUID

import pytest

from rio_partner.clock import DAY
from rio_partner_cli.simulator import Reply
from tests.client.scripted import ID, integration, page, stream


def named(stack, name, **fleet):
    customer = stack.book(**fleet)
    stack.patch(customer, name=name)
    return customer


def names(answer):
    return answer.texts("tbody th > a")


@pytest.mark.deployed(Streams="assets,drivers")
def test_whoever_needs_attention_comes_first_with_the_reason(stack, console):
    fine, failing, disputed, ended, paused = (named(stack, name) for name in ("B", "Y", "Z", "A", "C"))
    stack.rio.inject(
        Reply(503), lambda r: (r.integration_id, r.stream) == (failing.integration_id, "assets"), times=None
    )
    stack.sync(failing)
    stack.send(disputed, "terminated")
    stack.terminate(ended)
    stack.patch(paused, paused=True)
    stack.patch(fine, reference="K-1")
    stack.sleep(5 * 60)

    front = console.get("/")

    assert names(front) == ["Z", "Y", "B", "C", "A"]
    assert front.texts(".reason") == [
        "A message ended the booking, but RIO still issues tokens. Nothing is erased meanwhile.",
        "Vehicles cannot be synced. RIO has a fault (error 503).",
    ]
    assert front.rows()[2] == ["B", "K-1", "Active", "5 min", "10"]
    assert front.texts(".tiles a") == [
        "5 All",
        "2 Needs attention",
        "0 Pending",
        "3 Active",
        "2 Terminated",
        "1 Paused",
        "4 Unclaimed",
    ]
    assert names(front.click("2 Needs attention")) == ["Z", "Y"]
    assert names(front.click("1 Paused")) == ["C"]
    assert names(front.click("2 Terminated").click("Search", q="a")) == ["A"]


def ago(seconds):
    return datetime.fromtimestamp(datetime.now(UTC).timestamp() - seconds, UTC).isoformat()


NOT_GRANTED = "RIO answered 403. Ask RIO for access, or leave the stream out of Streams."
FRESH = stream(last_success_at=ago(0))


@pytest.mark.parametrize(
    ("view", "reason"),
    [
        (integration(streams={"assets": FRESH}), None),
        (
            integration("pending", last_error="Refused."),
            "RIO gives no access, so nothing is synced. Refused.",
        ),
        (integration("revoked"), "RIO has refused this customer for a day."),
        (integration("rejected"), "RIO refused this id for a day"),
        (
            integration("terminated", last_error="Down."),
            "RIO has not confirmed that the booking ended. Down.",
        ),
        (integration("terminated"), None),
        (integration("rejected", erasing=True), None),
        (integration(paused=True, streams={"assets": stream("failing", last_error="Cut short.")}), None),
        (integration(streams={"tags": stream("running", last_error="Bad.")}), "Tags cannot be synced. Bad."),
        (integration(attention=[{"code": "a_later_one", "stream": "tags", "message": "New."}]), "Tags: New."),
        (integration(streams={"tags": stream("not_granted")}), "RIO grants access to none"),
        (integration(streams={"assets": FRESH, "tags": stream("not_granted", last_error=NOT_GRANTED)}), None),
        (
            integration(
                streams={"assets": FRESH, "tags": stream("running", last_error=NOT_GRANTED)}, attention=[]
            ),
            None,
        ),
    ],
)
def test_what_needs_attention_and_what_does_not(server, scripted, view, reason):
    server.api("GET", "/integrations", page(view))
    server.api("GET", "/deliveries", page())
    front = scripted.get("/")
    assert names(front) == [ID]
    assert [text[: len(reason or "")] for text in front.texts(".reason")] == ([reason] if reason else [])


def test_a_list_that_was_never_whole_does_not_borrow_the_age_of_the_others(server, scripted):
    streams = {
        "assets": stream("failing", last_success_at=None, last_error="Bad."),
        "tags": stream(last_success_at=ago(DAY)),
    }
    server.api("GET", "/integrations", page(integration(streams=streams)))
    server.api("GET", "/deliveries", page())
    assert scripted.get("/").rows()[0][3] == "Incomplete"


def test_search_takes_a_name_as_it_was_heard_a_reference_or_an_id(stack, console, haulier):
    named(stack, "Other Freight")
    own = haulier.integration_id
    for text in (
        "müller",
        "MULLER",
        "mueller sped",
        "Spedition Müller",
        "Mu\u0308ller",
        "k-7",
        "K7",
        own[:6],
        f" {own.upper()} ",
    ):
        assert names(console.get("/").click("Search", q=text)) == ["Müller Spedition"], text
    for text in ("nobody", "%", "{}"):
        assert console.get("/", query_string={"q": text}).texts("h2") == ["No customer fits"], text
    assert console.get("/", query_string={"q": "x" * 201}).status == 400


def test_names_are_sorted_without_regard_to_case_or_accents(server, scripted):
    in_order = ["adler", "Ärmel", "Berg", "Öztürk", "Zander"]
    views = [integration(integration_id=str(UUID(int=n)), name=name) for n, name in enumerate(in_order)]
    server.api("GET", "/integrations", page(*reversed(views)))
    server.api("GET", "/deliveries", page())
    assert names(scripted.get("/")) == in_order


def test_a_thousand_customers_take_at_most_five_calls_and_all_can_be_reached(server, scripted):
    views = [
        integration(integration_id=str(UUID(int=n)), name=f"Firm {n:04}", paused=True) for n in range(1000)
    ]
    views[-1] |= {"status": "revoked", "attention": [{"code": "revoked", "message": "Refused."}]}

    def listing(request):
        start = int(request.query.get("cursor", 0))
        end = start + int(request.query["limit"])
        return page(*views[start:end], cursor=str(end), more=end < len(views))

    server.api("GET", "/integrations", listing)
    server.api("GET", "/deliveries", page())

    answer = scripted.get("/")

    assert len(server.api_requests()) <= 5
    seen = names(answer)
    while answer.control("Next"):
        answer = answer.click("Next")
        seen += names(answer)
    assert seen == ["Firm 0999", *(f"Firm {n:04}" for n in range(999))]
    assert names(scripted.get("/?page=999&show=nonsense")) == seen[900:]


def test_a_new_stack_says_what_to_do_and_takes_a_customer(stack, console):
    customer = stack.rio.add_customer()
    front = console.get("/")
    assert front.texts("h2") == ["No customers yet"]

    added = front.click("Add a customer").click(
        "Add the customer",
        integration_id=f" {customer.integration_id.upper()}\n",
        name="New Freight",
        reference=" K-9 ",
    )

    assert (added.texts("h1"), added.texts(".named .badge")) == (["New Freight"], ["Pending"])
    stack.settle()
    stack.assert_current(customer)
    assert stack.show(customer)["reference"] == "K-9"


def test_a_mistake_in_the_form_keeps_what_was_typed(console):
    form = console.get("/customers/new")
    for typed, advice in (
        ({"integration_id": "12345"}, "UUID"),
        ({"integration_id": ID, "reference": "x" * 201}, "200"),
    ):
        answer = form.click("Add the customer", name="Kept", **typed)
        assert (answer.status, answer.html.select_one("[name=name]")["value"]) == (400, "Kept")
        assert advice in answer.texts("[role=alert]")[0]
    assert names(console.get("/")) == []


def test_adding_a_known_id_neither_revives_nor_renames_it(stack, console, haulier):
    stack.terminate(haulier)
    answer = console.post("/customers/new", integration_id=haulier.integration_id, name="Other")
    assert answer.status == 409
    assert answer.click("Müller Spedition").texts(".named .badge") == ["Terminated"]
