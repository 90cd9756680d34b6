"""Nothing is shown or changed without the cookie, the right Host and the right Origin."""

import re
import socket
import stat
import subprocess
import sys
import time
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import requests

from rio_partner_cli.console import command as console_command
from tests.cli.running import run
from tests.client.scripted import ID, STACK, Reply, integration, page
from tests.console.visiting import ORIGIN, Visitor


def routes(visitor, method):
    rules = [rule for rule in visitor.app.url_map.iter_rules() if rule.endpoint not in ("static", "enter")]
    found = [re.sub("<.*?>", ID, rule.rule) for rule in rules if method in rule.methods]
    assert len(found) > 10
    return found


@pytest.mark.parametrize("knows_the_path", [True, False])
def test_without_the_cookie_no_route_shows_or_asks_anything(server, knows_the_path):
    visitor = Visitor(STACK)
    if knows_the_path:
        visitor.enter().browser = visitor.app.test_client()
    for method in ("GET", "POST"):
        for path in [*routes(visitor, method), "/no-such-page", "/static/no-such-file"]:
            answer = visitor.open(method, path, headers={"Origin": ORIGIN})
            assert (answer.status, answer.texts("h1"), answer.texts("nav")) == (
                403,
                ["The console is locked"],
                [],
            )
    assert server.requests == []


def test_the_link_is_swapped_for_a_cookie_once(server):
    server.api("GET", "/integrations", page())
    server.api("GET", "/deliveries", page())
    visitor = Visitor(STACK)
    assert visitor.open("HEAD", visitor.link).status == 403  # As a link's preview asks.

    entered = visitor.browser.get(visitor.link)

    cookie = entered.headers["Set-Cookie"]
    assert entered.status_code == 303
    assert re.fullmatch(r"/[\w-]{22}/", entered.location)
    assert set(cookie.split("; ")[1:]) == {"HttpOnly", f"Path={entered.location[:-1]}", "SameSite=Strict"}
    assert visitor.link.partition("=")[2] not in cookie
    assert visitor.get(entered.location).texts("h1") == ["Customers"]
    visitor.browser = visitor.app.test_client()
    used = visitor.get(visitor.link)
    assert used.texts("h1") == ["This link has been used"]
    assert "--no-browser" in used.text
    assert visitor.get(entered.location).status == 403


def test_no_answer_to_a_stranger_holds_the_secret_path(scripted):
    stranger = scripted.app.test_client()
    stranger.set_cookie("rio-partner", "guess", domain="127.0.0.1")
    paths = ["/", "/enter", "/health", "/webhooks/", "/static/theme.css", "/static/nothing"]
    for url in [scripted.link, *(ORIGIN + path for path in paths)]:
        with stranger.get(url) as answer:
            assert scripted.secret_path[1:] not in f"{answer.headers}{answer.text}", url


@pytest.mark.parametrize("query", ["", "?token=", "?token=guess", "?token=%C3%A4%ED%A0%80"])
def test_a_wrong_link_admits_nobody_and_leaves_the_right_one_unused(server, query):
    visitor = Visitor(STACK)
    assert visitor.get(f"/enter{query}").status == 403
    assert visitor.get("/").status == 403
    visitor.enter()


def test_the_cookie_of_an_earlier_console_is_worth_nothing(scripted):
    later = Visitor(STACK).enter()
    cookie = scripted.browser.get_cookie("rio-partner", "127.0.0.1", scripted.secret_path)
    later.browser.set_cookie(cookie.key, cookie.value, domain="127.0.0.1", path=later.secret_path)
    assert later.secret_path != scripted.secret_path
    assert later.get("/").status == 403


@pytest.mark.parametrize(
    "host",
    ["localhost.example:8123", "a.localhost:8123", "127.0.0.1:8123.example", "rebound.example:8123", ""],
)
def test_another_host_gets_nothing_and_does_not_use_the_link_up(server, host):
    visitor = Visitor(STACK)
    forwarded = {"Host": host, "X-Forwarded-Host": "127.0.0.1:8123"}
    assert visitor.get(visitor.link, headers=forwarded).status == 403
    visitor.enter()
    for path in ("/", "/static/theme.css"):
        assert visitor.get(path, headers=forwarded).content.startswith(b"The console answers only at")
    assert server.requests == []


@pytest.mark.parametrize("near_end", ["localhost:8123", "localhost:9000", "127.0.0.1:9000", "[::1]:9000"])
def test_the_console_works_at_the_near_end_of_a_tunnel(server, near_end):
    server.api("GET", "/deliveries", page())
    server.api("GET", "/integrations", page())
    server.api("GET", f"/integrations/{ID}", Reply(integration()))
    server.api("PATCH", f"/integrations/{ID}", Reply(integration()))
    visitor, origin = Visitor(STACK), f"http://{near_end}"
    front_page = visitor.get(visitor.link.replace(ORIGIN, origin))
    assert front_page.texts("h1") == ["Customers"]
    for sender, status in [(ORIGIN, 403), ("http://localhost:9001", 403), (origin, 303)]:
        answer = visitor.browser.post(f"{front_page.url}customers/{ID}/pause", headers={"Origin": sender})
        assert answer.status_code == status


@pytest.mark.parametrize(
    "origin", [None, "null", "http://127.0.0.1:8124", "https://127.0.0.1:8123", f"{ORIGIN}.example"]
)
def test_no_change_is_taken_from_another_origin(server, scripted, origin):
    for path in routes(scripted, "POST"):
        answer = scripted.open("POST", path, headers={"Origin": origin} if origin else {"Referer": ORIGIN})
        assert answer.status == 403
        assert "nothing was changed" in answer.text
    assert server.requests == []


def test_a_page_on_another_port_cannot_use_the_cookie(server, scripted):
    assert scripted.get("/health", headers={"Sec-Fetch-Site": "same-site"}).status == 403
    assert server.requests == []


def test_looking_changes_nothing(server, scripted):
    server.api("GET", "/deliveries", page())
    server.api("GET", f"/integrations/{ID}", Reply(integration()))
    for path in routes(scripted, "POST"):
        assert scripted.get(path).status in (200, 404, 405)
    assert {request.method for request in server.api_requests()} == {"GET"}


def test_every_answer_forbids_foreign_content_framing_and_caching(console, haulier):
    stream = f"/customers/{haulier.integration_id}/streams/assets"
    answers = [console.get(path) for path in ("/", "/nothing", "/static/live.js", f"{stream}/records.csv")]
    answers += [Visitor(STACK).get("/"), console.get("/", headers={"Host": "other.example"})]
    assert [answer.status for answer in answers] == [200, 404, 200, 200, 403, 403]
    for answer in answers:
        policy = dict(part.split(" ", 1) for part in answer.headers["Content-Security-Policy"].split("; "))
        assert set(policy.values()) == {"'none'", "'self'"}
        assert {policy[name] for name in ("default-src", "frame-ancestors", "base-uri")} == {"'none'"}
        assert (answer.headers["Cache-Control"], answer.headers["X-Frame-Options"]) == ("no-store", "DENY")
        assert answer.headers["X-Content-Type-Options"] == "nosniff"


def test_an_oversized_form_is_refused(scripted):
    assert scripted.post("/customers/new", name="x" * 100_000).status == 413


@pytest.mark.parametrize("opens", [True, False])
def test_the_command_prints_its_link_gives_the_browser_a_private_file_and_logs_no_address(
    server, tmp_path, monkeypatch, opens
):
    server.api("GET", "/integrations", page(integration(name="Example Haulage")))
    server.api("GET", "/deliveries", page())
    opened, browser = tmp_path / "opened", tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" > "{opened}.part" && mv "{opened}.part" "{opened}"\n')
    browser.chmod(0o755)
    monkeypatch.setenv("BROWSER", str(browser))
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.delenv("SSH_CONNECTION", raising=False)
    command = [sys.executable, "-c", "from rio_partner_cli.main import main; main()", "console"]
    with subprocess.Popen(
        command + ["--no-browser"] * (not opens), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as console:
        try:
            link = console.stdout.readline().strip()
            assert urlsplit(link).hostname == "127.0.0.1"
            with requests.Session() as http:
                front_page = http.get(link)
                assert "Example Haulage" in front_page.text
                assert http.get(front_page.url, params={"q": "Mustermann"}).ok
            for _ in range(3000 * opens):
                if opened.exists():
                    break
                time.sleep(0.01)
            assert opened.exists() == opens
            if opens:
                [file] = temporary.glob("*/*")
                assert opened.read_text().strip() == file.as_uri()
                assert link in file.read_text()
                assert stat.S_IMODE(file.stat().st_mode) == 0o600
        finally:
            console.terminate()
        out, err = console.communicate()

    notes = ["The link works once. Ctrl-C stops the console."]
    if opens:
        notes.append("If no browser shows the console, paste the link into yours.")
        notes.append("If the wrong browser has used the link, start again with --no-browser.")
    assert out == ""
    assert err.splitlines() == notes
    assert console.returncode == 143
    assert list(temporary.iterdir()) == []


@pytest.mark.parametrize("over_ssh", [True, False])
def test_no_browser_on_the_far_machine_uses_up_the_link(server, monkeypatch, over_ssh):
    opened = []
    monkeypatch.delenv("SSH_CONNECTION", raising=False)
    if over_ssh:
        monkeypatch.setenv("SSH_CONNECTION", "192.0.2.1 50000 192.0.2.2 22")
    monkeypatch.setattr("webbrowser.open", opened.append)
    monkeypatch.setattr(console_command, "time", SimpleNamespace(sleep=sys.exit))
    ran = run("console")
    hint = f"ssh -L {urlsplit(ran.out).port}:127.0.0.1:"
    if over_ssh:
        assert opened == []
        assert hint in ran.err
    else:
        assert len(opened) == 1
        assert hint not in ran.err


def test_a_misspelt_stack_or_a_taken_port_is_said_in_the_terminal(server):
    misspelt = run("console", "--no-browser", "--stack", "typo")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = run("console", "--no-browser", "--port", taken.getsockname()[1])

    assert misspelt.code == 3
    assert "no stack named 'typo'" in misspelt.err
    assert refused.code == 2
    assert "--port" in refused.err
