import json
from datetime import UTC, datetime, timedelta

import pytest

from rio_partner.clock import Clock, parse_time
from tests.cli.running import run
from tests.client.scripted import ID, OTHER_ID, Reply, integration, page, problem, stream

CUSTOMER = f"/integrations/{ID}"
RUNNING = Reply(integration(streams={"assets": stream("running")}))


@pytest.mark.parametrize("command", ["terminate", "erase"])
class TestEndings:
    def test_an_unknown_id_is_reported_and_not_recorded(self, server, command):
        assert run(command, ID, "--yes").code == 4
        assert server.api_requests("DELETE") == []

    @pytest.mark.parametrize(("typed", "code", "calls"), [(None, 2, 0), ("\n", 1, 0), ("y\n", 0, 1)])
    def test_nothing_happens_without_a_yes(self, server, command, typed, code, calls):
        server.api("GET", CUSTOMER, Reply(integration()))
        server.api("DELETE", CUSTOMER, Reply(integration("terminated")))
        assert run(command, ID, typed=typed).code == code
        expected = {"erase": "true"} if command == "erase" else {}
        assert [request.query for request in server.api_requests("DELETE")] == [expected] * calls


def test_terminating_says_when_the_data_goes(server, monkeypatch):
    monkeypatch.setattr(Clock, "now", lambda _: parse_time("2026-03-10T12:00:00Z"))
    server.api("GET", CUSTOMER, Reply(integration()))
    assert "erased on 2026-04-09 12:00Z" in run("terminate", ID, typed="n\n").err


def test_a_dispute_is_shown_and_terminate_settles_it(server):
    disputed = integration("terminated", disputed=True)
    server.api("GET", "/integrations", page(disputed))
    server.api("GET", CUSTOMER, Reply(disputed))
    server.api("DELETE", CUSTOMER, Reply(integration("terminated")))
    assert "terminated (disputed)" in run("list").out
    assert f"rio-partner add {ID}" in run("show", ID).out
    assert "disputed" not in run("terminate", ID, "--yes").out
    assert len(server.api_requests("DELETE")) == 1


@pytest.mark.parametrize(
    ("end", "options", "code"),
    [
        (integration(), [], 0),
        (integration(streams={"assets": stream("not_granted")}), [], 0),
        (integration(streams={"assets": stream("not_granted")}), ["--stream", "assets"], 1),
        (integration(streams={"assets": stream("failing")}), [], 1),
        (integration(streams={"assets": stream(), "tags": stream("running")}), ["--stream", "assets"], 0),
        (integration(last_error="RIO refused."), [], 1),
        (integration("terminated", streams={"assets": stream("running")}), [], 1),
    ],
)
def test_waiting_for_a_sync_ends_with_its_outcome(server, end, options, code):
    server.api("POST", f"{CUSTOMER}/sync", RUNNING)
    end = end | {"attention": []}
    server.api("GET", CUSTOMER, RUNNING, Reply(end))
    ran = run("sync", ID, "--wait", "--json", *options)
    assert (ran.code, json.loads(ran.out)) == (
        code,
        end | {"booking": None, "progress": {}, "unread_parents": {}, "unread_files": {}},
    )


def test_waiting_has_a_limit(server):
    server.api("POST", f"{CUSTOMER}/sync", RUNNING)
    ran = run("sync", ID, "--wait", "--timeout", 0)
    assert ran.code == 6
    assert f"rio-partner show {ID}" in ran.err


def test_add_waits_through_the_time_before_the_first_sync_starts(server):
    new = Reply(integration("pending", streams={"assets": stream("never")}))
    server.api("PUT", CUSTOMER, new)
    server.api("POST", f"{CUSTOMER}/sync", RUNNING)
    server.api("GET", CUSTOMER, new, Reply(integration("pending")), RUNNING, Reply(integration()))
    assert run("add", ID, "--wait", "--json").json() == integration(
        booking=None, progress={}, unread_parents={}, unread_files={}, attention=[]
    )


def test_an_empty_list_is_still_json(server):
    server.api("GET", "/integrations", page())
    assert run("list", "--json", "--status", "revoked").json() == []
    assert server.api_requests()[0].query["status"] == "revoked"


def test_the_list_points_out_trouble(server):
    failing = integration(integration_id=OTHER_ID, streams={"assets": stream("failing")})
    synced_at = datetime.now(UTC) - timedelta(hours=3, minutes=1)
    healthy = integration(streams={"assets": stream(last_success_at=synced_at.isoformat())})
    server.api("GET", "/integrations", page(healthy, failing))
    first, second = run("list").out.splitlines()[2:]
    assert first.split() == ["-", "-", ID, "active", "2", "3", "h"]
    assert second.endswith("assets failing")


def test_replay_goes_oldest_first_and_past_what_is_still_unreadable(server):
    def delivery(name, hour, status="unread"):
        return {
            **dict.fromkeys(["integration_id", "meaning", "problem"]),
            **{"delivery_id": name, "received_at": f"2026-03-01T{hour}:00:00Z", "status": status},
            **{"method": "POST", "content_type": "", "size": 0, "overruled": False},
        }

    server.api("GET", "/deliveries", page(delivery("new", 12), delivery("old", 11)))
    server.api("POST", "/deliveries/old/replay", problem(422, "Two ids."))
    server.api("POST", "/deliveries/new/replay", Reply(delivery("new", 12, "read")))
    ran = run("webhooks", "replay", "--yes", "--json")
    outcomes = [(each["delivery_id"], each["status"], each["problem"]) for each in json.loads(ran.out)]
    assert (ran.code, outcomes) == (1, [("old", "unread", "Two ids."), ("new", "read", None)])


def test_discarding_a_delivery_needs_confirmation(server):
    delivery = dict.fromkeys(["integration_id", "meaning", "problem"]) | {
        **{"delivery_id": "ping", "received_at": "2026-03-01T10:00:00Z", "status": "unread"},
        **{"method": "POST", "content_type": "", "size": 0, "overruled": False},
    }
    server.api("DELETE", "/deliveries/ping", Reply(delivery))
    assert "Discarded" not in run("webhooks", "discard", "ping").out
    assert run("webhooks", "discard", "ping", "--yes").out == "Discarded ping.\n"
