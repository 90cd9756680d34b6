"""A reader's policy, expired credentials, an unreachable API and a fault of the console's own."""

import json

import pytest

from tests.client.scripted import ID, STACK, Reply, Scripted, cloudformation_error, integration, page
from tests.console.visiting import Visitor

EXPIRED = Reply({"message": "The security token included in the request is expired"}, 403)
PAGES = ["/", f"/customers/{ID}", f"/customers/{ID}/streams/assets", "/webhooks", "/customers/new"]


def as_a_reader(method, path):
    if method != "GET" or not path.startswith(("/integrations", "/events", "/streams")):
        return 403, json.dumps({"Message": "User is not authorized to perform: execute-api:Invoke"})
    return None


def test_a_reader_sees_the_data_and_is_told_what_is_not_allowed(stack, console, haulier):
    stack.gateway = as_a_reader

    front = console.get("/")
    customer = front.click("Müller Spedition")

    assert "Read-only." in front.text
    assert front.control("Add a customer").has_attr("disabled")
    assert {"Sync now", "Pause", "Rename", "Terminate", "Erase"} <= set(customer.texts("button"))
    assert customer.texts("button:not([disabled])") == []
    assert len(customer.click("Vehicles").rows()) == 5
    assert customer.click("Vehicles").click("Download as CSV").status == 200
    assert console.get("/webhooks").texts("h2") == ["You may not see the webhooks"]
    refused = console.post(f"{customer.url}/pause")
    assert (refused.status, refused.texts("h1")) == (403, ["Your AWS credentials do not allow this"])


def test_a_policy_that_is_attached_later_is_noticed(stack, console):
    stack.gateway = as_a_reader
    assert "Read-only." in console.get("/").text
    stack.gateway = lambda method, path: None
    assert "Read-only." not in console.get("/").text


@pytest.mark.parametrize(
    ("reply", "heading"),
    [
        (EXPIRED, "Your AWS credentials have expired or are missing"),
        (Reply(status=502), "The stack's API cannot be reached"),
        (Reply(status=429), "The stack's API cannot be reached"),
        (Reply("<html>A proxy's page</html>"), "The stack's API cannot be reached"),
    ],
)
def test_a_failing_api_gives_a_page_that_says_so(server, scripted, reply, heading):
    for path in ("/integrations", f"/integrations/{ID}", "/deliveries"):
        server.api("GET", path, reply)
    for path in PAGES[:4]:
        answer = scripted.get(path)
        assert answer.status == 503
        assert answer.texts("h1") == [heading]
        assert "Read-only" not in answer.text
        assert answer.control("Try again")


def test_an_order_without_an_answer_is_not_called_failed(server, scripted):
    server.api("PATCH", f"/integrations/{ID}", Reply(status=504))
    assert "may not have been made" in scripted.post(f"/customers/{ID}/pause").text


def test_renewed_credentials_work_without_a_restart(server, scripted, monkeypatch):
    def listing(request):
        return page(integration()) if "Credential=renewed/" in request.headers["Authorization"] else EXPIRED

    server.api("GET", "/integrations", listing)
    server.api("GET", "/deliveries", page())
    expired = scripted.get("/")
    assert "aws sso login" in expired.text
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "renewed")
    assert expired.click("Try again").texts("h1") == ["Customers"]


@pytest.mark.parametrize("known_to", ["AWS", "this machine"])
def test_credentials_that_had_expired_before_the_start(server, scripted, monkeypatch, known_to):
    if known_to == "AWS":
        server.on("POST", "/", cloudformation_error("ExpiredToken"))
    else:
        monkeypatch.setenv("AWS_CREDENTIAL_EXPIRATION", "2020-01-01T00:00:00Z")
    for path in [*PAGES, "/health"]:
        assert scripted.get(path).texts("h1") == ["Your AWS credentials have expired or are missing"]


def test_no_network_gives_a_page_that_says_so(dummy_aws, monkeypatch):
    with Scripted() as stopped:
        monkeypatch.setenv("AWS_ENDPOINT_URL", stopped.url)
    for path in ("/", "/health"):
        assert Visitor(STACK).enter().get(path).texts("h1") == ["The stack's API cannot be reached"]


def test_a_fault_of_the_console_shows_its_place_in_the_terminal_and_no_data(scripted, monkeypatch, capsys):
    driver = "Erika Mustermann"

    def broken(*_):
        raise ValueError(driver)

    monkeypatch.setattr("rio_partner.client.Client.integrations", broken)
    answer = scripted.get("/")
    terminal = capsys.readouterr().err
    assert (answer.status, answer.texts("h1")) == (500, ["The console has a fault"])
    assert "in broken" in terminal
    assert "in broken" not in answer.text
    assert driver not in terminal + answer.text
