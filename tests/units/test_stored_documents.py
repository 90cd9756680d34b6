"""What is stored or handed out must keep its names and values, whatever the code calls them.

A stored name that a model does not know is ignored, so a renamed field would fall back to its default.
In `stored/`, items are shown without DynamoDB's types, and with their `doc` parsed and bytes in hex.
A file named `-defaults` spells out every default, and its `-least` is what is written for it.
"""

import gzip
import hashlib
import json
import re
import zlib
from pathlib import Path
from typing import get_args

import pytest

from rio_partner.api.cursors import Cursors
from rio_partner.aws import keys
from rio_partner.aws.bucket import Bucket
from rio_partner.aws.table import Table
from rio_partner.clock import Clock
from rio_partner.declarations.remedies import NOT_GRANTED, cause_in
from rio_partner.deliveries.model import Meaning
from rio_partner.deliveries.store import Deliveries
from rio_partner.integrations.model import StreamStatus
from rio_partner.integrations.profiles import Profile
from rio_partner.integrations.store import Integrations
from rio_partner.models.errors import TokenError
from rio_partner.models.views import DayState, Status, StreamState
from rio_partner.records.store import Records, head_attributes, head_from_item
from rio_partner.records.writer import Fence
from rio_partner.series.state import SeriesState
from rio_partner.series.writer import SeriesWriter
from rio_partner.tokens.cache import TokenSlots
from rio_partner_cli.simulator import Reply, Shape
from tests.support.gateway import connected
from tests.support.stack import Stack

STORED = Path(__file__).parent / "stored"
ID = "f62f0d0e-0000-4000-8000-000000000001"


@pytest.fixture
def stack():
    with Stack() as stack:
        yield stack


def golden(name):
    return json.loads((STORED / f"{name}.json").read_text())


def assert_golden(value, name):
    """As text, in which 1, 1.0 and true differ."""
    assert json.dumps(value, indent=1, sort_keys=True) == json.dumps(golden(name), indent=1, sort_keys=True)


def typed(item):
    def attribute(name, value):
        if name == "doc" and item.get("sk", "").startswith("parents#"):
            return {"B": zlib.compress(json.dumps(value).encode())}
        if name == "doc":
            return {"S": json.dumps(value, separators=(",", ":"))}
        if name == "body":
            return {"B": bytes.fromhex(value)}
        if isinstance(value, bool):
            return {"BOOL": value}
        return {"S" if isinstance(value, str) else "N": str(value)}

    return {name: attribute(name, value) for name, value in item.items()}


def plain(item):
    def attribute(name, kind, value):
        if name == "doc" or kind == "N":
            return json.loads(zlib.decompress(value) if kind == "B" else value)
        return value.hex() if kind == "B" else value

    return {
        name: attribute(name, *next(iter(value.items())))
        for name, value in item.items()
        if name != "revision"
    }


def integration(table, _):
    """With `known`, it is written even though nothing has changed."""
    integrations = Integrations(table)
    integrations.update(ID, lambda _: None, known=integrations.update(ID, lambda _: None))


def profile(table, _):
    """The write's condition holds the text, so this fails too if its members change their order."""
    profiles = Integrations(table).profiles
    stored = profiles.get(ID)
    table.transact(profiles.saving(ID, stored, Profile()))
    table.transact(profiles.saving(ID, Profile(), stored))


def delivery(table, item):
    Deliveries(table).add(Deliveries(table).get((item["pk"], item["sk"])))


def token_slot(table, _):
    TokenSlots(table).replace(ID, *TokenSlots(table).get(ID))


def head(table, item):
    head = Records(table, None, ID, "things").head()
    SeriesState.of(head).store_in(head)
    table.put(typed(item) | head_attributes(head))


def series_parents(table, _):
    fence = Fence(table.deleting((ID, "absent")))
    writer = SeriesWriter(Records(table, Bucket(None, "data-bucket"), ID, "things"), fence)
    writer.commit([], writer.store.parents())


@pytest.mark.parametrize(
    ("table", "rewrite", "read", "written"),
    [
        ("ControlTable", integration, "integration", "integration"),
        ("ControlTable", integration, "integration-defaults", "integration-least"),
        ("ControlTable", profile, "profile", "profile"),
        ("ControlTable", profile, "profile-least", "profile-least"),
        ("ControlTable", delivery, "delivery", "delivery"),
        ("ControlTable", delivery, "delivery-unread", "delivery-unread"),
        ("TokenTable", token_slot, "token-slot", "token-slot"),
        ("TokenTable", token_slot, "token-slot-defaults", "token-slot-least"),
        ("RecordsTable", head, "head", "head"),
        ("RecordsTable", head, "head-defaults", "head-least"),
        ("RecordsTable", series_parents, "series-parents", "series-parents"),
        ("RecordsTable", series_parents, "series-parents-defaults", "series-parents-least"),
    ],
)
def test_an_item_is_written_as_it_was_read_but_for_its_defaults(stack, table, rewrite, read, written):
    item = golden(read)
    stack.aws.dynamodb.put_item(TableName=table, Item=typed(item | {"revision": "old"}))
    rewrite(Table(stack.aws.dynamodb, table, Clock()), item)
    [found] = [each for each in stack.items(table) if plain(each).get("sk") == item.get("sk")]
    assert found.get("revision") != {"S": "old"}
    assert_golden(plain(found), written)


def test_each_member_of_a_head_stands_alone():
    """Two flags that are both set could change places unseen."""
    for name, value in golden("head")["doc"].items():
        item = typed({"doc": {name: value}, "format": 4})
        assert plain(head_attributes(head_from_item(item))) == {"doc": {name: value}}


def test_the_mark_of_a_stream_that_the_breaker_left_out():
    stored = StreamStatus(left_out=True).model_dump(by_alias=True, exclude_defaults=True)
    assert stored == {"left_out": True}


def test_the_words_that_are_stored():
    assert {*get_args(Status)} == {"pending", "active", "rejected", "revoked", "terminated", "erased"}
    assert {*get_args(StreamState)} == {"never", "running", "ok", "failing", "not_granted"}
    assert {*get_args(DayState)} == {"unavailable", "lost", "complete", "open"}
    assert {*get_args(Meaning)} == {"booking", "termination", "unknown"}


def test_the_errors_that_are_recognised_by_their_stored_text():
    assert NOT_GRANTED == "RIO answered 403. Ask RIO for access, or leave the stream out of Streams."
    assert cause_in("Cause. Set this in layers/core/streams.toml:\n[things]") == "Cause."


@pytest.mark.parametrize("name", golden("token-errors"))
def test_a_token_error_is_read_back_by_its_name(name):
    error = TokenError.named(name, "Why.")
    assert type(error).__name__ == name
    assert str(error) == f"{name}: Why."


def test_the_keys_that_no_item_here_shows():
    assert keys.row("x" * 400) == "record#" + "x" * 400
    assert keys.row("x" * 401) == "record##257d2e9bd85ba7902e8b8accd833319a4d78332321d320ef3aaa05270ee9f416"
    assert keys.row("a/b \ud83d") == "record#a%2Fb%20%ED%A0%BD"
    assert [keys.due(name, 1)["due_shard"]["S"] for name in "abde"] == ["3", "1", "0", "2"]
    assert keys.objects(ID) == f"{ID}/"


def test_a_cursor_with_every_part():
    cursors = Cursors("scope", 1.5, "table", 2.5, "period")
    assert cursors.issue("position") == "4Q9G6wP0qdpbMS41LCJwb3NpdGlvbiIsNDEyOTkxODc5MCwyLjUsInBlcmlvZCJd"


@pytest.fixture
def customer(stack):
    """With two lists, a list for each parent, a list of files and a series."""
    customer = stack.rio.add_customer(assets=0, files=0)
    for record in ({"id": "a", "n": 1.50, "é": None}, {"id": "b"}, {"id": "c"}):
        customer.put("assets", record)
    stack.lists = lists = golden("served")
    stack.declare((STORED / "streams.toml").read_text(), Streams="assets,things,parts,readings,papers")
    shape = Shape("/parts/of/{}", type="cursor", next=("next",), more=("more",), total=("total",))
    stack.rio.serve("parts", shape, lambda _, __, asset: lists["parts"].get(asset))
    for name in ("things", "readings", "papers"):
        stack.rio.serve(name, Shape(f"/{name}/list"), lambda *_, name=name: lists[name])
    paper = Reply(200, b"paper", {"Content-Type": "application/octet-stream"})
    stack.rio.inject(paper, lambda request: "/file/good" in request.path, times=None)
    lists["things"].append({"id": "large", "blob": "x" * 33_000})
    return stack.book(customer)


def test_the_rows_and_objects_of_a_sync(stack, customer):
    del stack.lists["things"][0]
    stack.sync(customer, stream="things")
    items = [plain(item) for item in stack.items("RecordsTable") if "#parts" not in item["pk"]["S"]]
    bodies = {key: stack.fetch(f"s3://bucket/{key}") for key in stack.object_versions()}
    lines = {
        key: gzip.decompress(body).decode() if key.endswith(".gz") else len(body)
        for key, body in bodies.items()
    }
    assert_golden([item for item in items if not re.match("head|seen#|parents#", item["sk"])], "rows")
    assert_golden(lines, "objects")


def test_what_a_list_for_each_parent_stores(stack, customer):
    stack.rio.page_size = 1
    stack.sync(customer, stream="parts")
    items = {item["sk"]: item for item in map(plain, stack.items("RecordsTable")) if "#parts" in item["pk"]}
    assert items["record#1ba3c523e770f3313cc91ab1-5866fd2303389867369831fc"]["parent"] == '"a"'
    assert items["head"]["doc"]["believed"] == ["more", "next", "parameter", "records", "total"]


def test_the_cursors_of_each_list(stack, customer):
    stack.book(assets=0, files=0)
    for path, cursor in golden("cursors").items():
        path, _, parent = path.partition("?parent=")
        query = {"limit": 1} | ({"parent": parent} if parent else {})
        assert stack.api("GET", path, cursor=cursor, **query).status == 200, path
        if not path.endswith(("/deliveries", "/events")):  # Their ids differ from run to run.
            assert stack.api("GET", path, **query).json["next_cursor"] == cursor, path


def test_follow_goes_on_from_a_state_of_an_earlier_release(stack, customer):
    state = golden("follow")
    switched_off = f"{customer.integration_id}/things"
    state[switched_off] = f"{state[switched_off].split()[0]} off-0"
    with connected(stack) as client:
        updates = list(client.follow(state))
    assert {update.key for update in updates} == state.keys()
    assert [update for update in updates if update.reset or update.changes] == []


def test_a_booking_with_its_token_its_job_and_its_place_in_the_schedule(stack):
    stack.rio.client_id = "client"
    stack.set_credentials("client", stack.rio.client_secret)
    customer = stack.book(assets=0, files=0)
    [name] = stack.token_secrets()
    secret = json.loads(stack.aws.secretsmanager.get_secret_value(SecretId=name)["SecretString"])
    job = json.loads(stack.wire.named("SendMessage")[0].request["MessageBody"])
    control = {item["sk"]: item for item in map(plain, stack.items("ControlTable"))}
    tokens = {item["pk"]: item for item in map(plain, stack.items("TokenTable"))}
    assert re.fullmatch(f"rio-partner/test-stack/tokens/{customer.integration_id}/[0-9a-f]{{8}}", name)
    assert [*secret] == ["format", "access_token", "token_type", "expires_at", "scope", "client"]
    assert job.keys() == {"integration_id", "correlation_id"}
    assert tokens["clients"]["fingerprints"] == ["948fe603f61dc036b5c596dc09fe3ce3"]
    assert control["integration"]["doc"]["clients"] == "948fe603"
    assert control["integration"]["due_at"] == 1790000838
    assert control["booking"].keys() == {"pk", "sk", "format", "doc", "body"}
    assert_golden(next(item for key, item in sorted(control.items()) if key.startswith("event#")), "event")


def test_the_marks_of_a_pass(stack, customer):
    """A mark is a letter and the digest of a text, which `marks.json` spells out. A slow pass saves all."""
    stack.lists["parts"] = {"a": [{"id": "p1"}, {"id": "p1"}], "b": [{"id": "p1"}, {"id": "p3"}]}
    stack.lists["papers"].append({"id": "good2", "size": 5})
    stack.rio.inject(lambda _: stack.sleep(6), lambda request: request.stream == "parts", times=None)
    stack.sync(customer, full=True)
    writes = [
        action for call in stack.wire.named("TransactWriteItems") for action in call.request["TransactItems"]
    ]
    items = [plain(action["Put"]["Item"]) for action in writes if "Put" in action]
    saved = bytes.fromhex("".join(item["marks"] for item in items if item["sk"].startswith("seen#0000000")))
    marks = [
        each[0].encode() + hashlib.blake2b(each[2:].encode(), digest_size=16).digest()
        for each in golden("marks")
    ]
    assert "unmet#00000000" in [item["sk"] for item in items]
    assert b"c" + bytes.fromhex("06ad53df7acbb027849a7b5469cc5cfc") in saved  # The page of assets.
    assert [text for text, mark in zip(golden("marks"), marks, strict=True) if mark not in saved] == []
