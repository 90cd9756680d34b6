"""Text from RIO or a webhook stays text, and no credential reaches a page."""

import base64
import json
from urllib.parse import urljoin

import pytest

from tests.console.visiting import HOSTILE
from tests.support.stack import WEBHOOK_SECRET

JWT = "eyJhbGciOiJIUzI1NiJ9.MARKED.c2ln"


def every_page(console):
    """All that links lead to, but Health."""
    waiting, seen = [console.get("/").url], {}
    while waiting:
        url = waiting.pop()
        if url not in seen and not url.endswith("/health"):
            seen[url] = answer = console.get(url)
            assert answer.status == 200, url
            waiting += [urljoin(url, link["href"]).partition("#")[0] for link in answer.html.select("a")]
    return list(seen.values())


@pytest.mark.deployed(Streams="assets,tachograph_files")
def test_no_page_runs_outside_text_or_holds_a_credential(stack, console):
    odd = f"`{HOSTILE}\u202e\x1b`"
    customer = stack.rio.add_customer(assets=0, files=0)
    customer.put("assets", {"id": odd, "name": odd, odd: {odd: [odd, "\ud800"]}})
    customer.put("assets", {odd: odd})
    customer.add_file(name=odd)
    stack.send(
        customer, "booked", account_name=odd, callback=f"https://example.com/{WEBHOOK_SECRET}", **{odd: odd}
    )
    stack.patch(customer, reference=odd, metadata={odd: odd, "api_key": "MARKED"})
    stack.webhook(
        odd.encode(), path=f"{WEBHOOK_SECRET}/{odd}", query={odd: odd}, headers={"Content-Type": odd}
    )

    answers = [*every_page(console), console.page_of(customer, "/streams/assets").click("Search", q=odd)]
    answers += [console.get("/", query_string={"q": odd}), console.post("/customers/new", integration_id=odd)]

    pages = [answer for answer in answers if answer.html.title]
    assert len(pages) > 20
    assert sum(HOSTILE in answer.text for answer in pages) > 15
    credentials = [WEBHOOK_SECRET, stack.rio.client_secret, *stack.rio.issued_tokens, "MARKED", "Signature="]
    static = f"{console.secret_path}/static/"
    for answer in pages:
        assert all(each.get("src", "").startswith(static) for each in answer.html.select("script, img"))
        assert not [
            name for each in answer.html.find_all() for name in each.attrs if name.startswith(("on", "style"))
        ]
        source = answer.content.decode()
        assert [text for text in ["\u202e", "\x1b", console.link, *credentials] if text in source] == [], (
            answer.url
        )


@pytest.mark.parametrize(
    "body",
    [
        b'{"plan": "kept", "clientSecret": "MARKED two words"}',
        b'{"credentials": {"id": ["MARKED"], "value": {"a": "MARKED"}}, "plan": "kept"}',
        b'{"pass\\u0077ord": "MARKED", "plan": "kept"}',
        b'{"url": "https://user:MARKED@example.com/kept?access_token=MARKED&a=b"}',
        json.dumps({"Message": json.dumps({"token": "MARKED", "plan": "kept"})}).encode(),
        json.dumps({"plan": "kept", "x": JWT, "y": "Bearer MARKED0123456789abc"}).encode(),
        b'{"plan": "kept", "token": "MARKED", broken',
        b'{"headers": [{"name": "client_secret", "value": "MARKED"}, {"name": "plan", "value": "kept"}]}',
        b'{"headers": [["X-Api-Key", "MARKED"], ["plan", "kept"]], "auth": "Basic MARKED"}',
        json.dumps({"Message": json.dumps({"credentials": {"value": "MARKED"}, "plan": "kept"})}).encode(),
        b'{"innocent": "sk_MARKED4eC39HqLyjWDarjt", "event_id": "kept0123456789abcdef0123456789"}',
        b'{"type": "token_revoked", "author": ["kept"]}',
        b'--b\r\nContent-Disposition: form-data; name="client_secret"\r\n\r\nMARKED\r\n'
        b'--b\r\nContent-Disposition: form-data; name="plan"\r\n\r\nkept\r\n--b--',
        b"plan=kept&payload=%7B%22client_secret%22%3A%22MARKED%22%7D&auth%5Bpassword%5D=MARKED",
        b"<a><password><![CDATA[MARKED]]></password><token>\n  MARKED\n</token>\n<plan>kept</plan></a>",
        b"Authorization: Token MARKED\npassword: correct horse MARKED\nplan: kept",
        b"plan=kept&api_key=MARKED",
        b"<a><plan>kept</plan><Password>MARKED</Password></a>",
        b"Authorization: Basic MARKED\r\nplan: kept",
        base64.b64encode(b'{"plan": "kept", "secret": "MARKED"}'),
        '{"plan": "kept", "secret": "MARKED"}'.encode("utf-16"),
    ],
)
@pytest.mark.deployed(Streams="tags")
def test_a_senders_own_credentials_are_hidden_and_the_rest_is_kept(stack, console, body):
    customer = stack.rio.add_customer(tags=0)
    query = {"integration_id": customer.integration_id, "token": "MARKED"}
    booked = stack.webhook(body, query=query).status == 202
    stack.settle()

    listing = console.get("/webhooks")
    for answer in (listing, listing.click("Details"), *[console.page_of(customer)] * booked):
        assert "kept" in answer.text, answer.url
        assert "MARKED" not in answer.content.decode(), answer.url


@pytest.mark.deployed(Streams="tags")
def test_a_booking_of_many_values_under_a_long_name_is_cut_short(stack, console):
    customer = stack.rio.add_customer(tags=0)
    stack.send(customer, "booked", **{"k" * 100_000: [0] * 40_000})
    answer = console.page_of(customer)
    assert "These are the first 300 fields." in answer.text
    assert len(answer.content) < 200_000


@pytest.mark.deployed(Streams="tags")
def test_json_within_json_within_json_does_not_grow(stack, console):
    body = "[]"
    for _ in range(100):
        body = '["' + body.replace("\\", "\\u005c").replace('"', "\\u0022") + '"]'
    stack.webhook(body.encode())
    assert len(console.get("/webhooks").click("Details").content) < 4 * len(body)
