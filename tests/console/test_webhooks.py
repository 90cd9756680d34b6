import pytest

pytestmark = pytest.mark.deployed(Streams="tags")


def test_unread_ones_come_first_each_with_its_body_and_its_reading(stack, console, haulier):
    stack.webhook("plan=Größe".encode("cp1252"), headers={"Content-Type": "text/plain"})
    stack.send(haulier, "frobnicated")
    stack.terminate(haulier)

    answer = console.get("/").click("See the webhooks")

    assert answer.texts(".entries .badge") == ["Unread", "Unknown type", "Termination", "Booking"]
    assert answer.texts("pre")[0] == "plan=Größe"
    assert '"type": "terminated"' in answer.texts("pre")[2]
    assert "Read as the end of the booking by Müller Spedition." in answer.texts(".entries > li")[2]
    assert "WebhookTypePath" in answer.texts(".entries > li")[1]
    assert answer.texts(".count") == ["1 unread"]


def test_they_are_paged(stack, console):
    assert console.get("/webhooks").texts("h2") == ["RIO has sent nothing yet"]
    for number in range(22):
        stack.webhook(f"test {number}".encode())
    first = console.get("/webhooks")
    assert first.texts("pre") + first.click("Next").texts("pre") == [f"test {n}" for n in reversed(range(22))]


def test_a_replay_books_once_the_path_is_set(stack, console):
    customer, other = stack.rio.add_customer(), stack.rio.add_customer()
    assert stack.webhook({"tenant": customer.integration_id, "order": other.integration_id}).status == 422
    question = console.get("/webhooks").click("Replay")

    too_early = question.click("Replay")
    assert too_early.status == 422
    assert "It still cannot be read." in too_early.text
    stack.deploy(WebhookIdPath="tenant")
    replayed = question.click("Replay")
    stack.settle()

    assert (replayed.texts(".named .badge"), replayed.texts(".count")) == (["Booking"], [])
    assert stack.status(customer) == "active"


def test_discarding_asks_first(stack, client, console):
    stack.webhook(b"a test")
    question = console.get("/webhooks").click("Discard")
    assert len(list(client.deliveries())) == 1
    assert "Discarded." in question.click("Discard").text
    assert list(client.deliveries()) == []
    assert question.click("Discard").status == 404
