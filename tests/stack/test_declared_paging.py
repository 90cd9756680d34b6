"""A `paging` table is followed to the letter, and believed once a reply has borne it out."""

import pytest

from rio_partner.clock import HOUR
from rio_partner_cli.simulator import Reply, Shape
from tests.support.declaring import (
    ONE_PAGE,
    THINGS,
    answer,
    as_advised,
    asked,
    assert_holds,
    numbered,
    serve_things,
    stored,
)

pytestmark = pytest.mark.deployed(Streams="things")

CURSOR = 'paging = { type = "cursor", parameter = "token", next = "meta.zeiger" }\n'
BY_CURSOR = {"type": "cursor", "parameter": "token", "next": ("meta", "zeiger")}
RFMS = """
[vehicles]
api = "rfms"
base_url = "https://rfms.example.com/rfms"
path = "/vehicles"
headers = { Accept = "application/json; rfms=vehicles.v4.0" }
records = "vehicleResponse.vehicles"
key = "vin"
paging = { type = "after", parameter = "lastVin", more = "moreDataAvailable" }
"""
AS_RFMS = Shape(
    "/rfms/vehicles",
    ("vehicleResponse", "vehicles"),
    "after",
    "lastVin",
    field=("vin",),
    more=("moreDataAvailable",),
    accept="application/json; rfms=vehicles.v4.0",
    omits_empty_list=True,
)


def things(stack, lines, held, **shape):
    stack.rio.page_size = 3
    stack.declare(THINGS + lines)
    serve_things(stack, held, **shape)
    return stack.book(files=0)


def error_of(stack, customer):
    status = stack.show(customer, "things")
    assert status["state"] == "failing"
    return status["last_error"]


@pytest.mark.parametrize(
    ("paging", "shape"),
    [
        ('type = "none"', {}),
        ('type = "link"', {"type": "link"}),
        ("""type = "link", next = '"@odata.nextLink"'""", {"type": "link", "next": ("@odata.nextLink",)}),
        (
            'type = "cursor", parameter = "c", next = "a.next-token"',
            {"type": "cursor", "parameter": "c", "next": ("a", "next-token")},
        ),
        ('type = "cursor", parameter = "cursor", header = "x-on"', {"type": "cursor", "header": "X-On"}),
        ('type = "after"', {"type": "after", "parameter": "after"}),
        (
            'type = "after", parameter = "n", field = "o.n"',
            {"type": "after", "parameter": "n", "field": ("o", "n")},
        ),
        ('type = "offset"', {"type": "offset", "parameter": "offset"}),
        (
            'type = "offset", parameter = "skip", total = "n"',
            {"type": "offset", "parameter": "skip", "total": ("n",)},
        ),
        ('type = "page"', {"type": "page", "parameter": "page"}),
        (
            'type = "page", first = 0, more = "m"',
            {"type": "page", "parameter": "page", "first": 0, "more": ("m",)},
        ),
    ],
)
def test_every_type_gives_the_whole_list_as_it_grows_and_shrinks(stack, paging, shape):
    held = []
    customer = things(stack, f"paging = {{ {paging} }}", held, **shape)
    for length in (1, 2, 3, 4, 6, 7, 6, 4, 3):
        held[:] = [record | {"o": {"n": number}} for number, record in enumerate(numbered(length))]
        stack.sync(customer)
        assert_holds(stack, customer, "things", held)


@pytest.mark.parametrize(
    ("lines", "body", "ids"),
    [
        ('records = "@"', [{"id": 1}, {"id": "b"}], ["1", "b"]),
        ('records = "@"', {"id": "only", "next_service": "May"}, ["only"]),
        ('records = "@"\nkey = []', {"mileage": 7}, ["@"]),
        ('records = "a.b"\nkey = "k.k"', {"a": {"b": [{"k": {"k": "x"}}]}}, ["x"]),
        ('records = "g[].m"', {"g": [{"m": [{"id": "a"}, {"id": "b"}]}, {}, {"m": [{"id": "c"}]}]}, [*"abc"]),
        ('records = "g[].m"', {"g": []}, []),
        (
            'key = ["a", "b"]',
            {"items": [{"a": "1,2", "b": 3}, {"a": 1, "b": "2,3"}]},
            ['["1","2,3"]', '["1,2","3"]'],
        ),
    ],
)
@pytest.mark.parametrize("paging", [ONE_PAGE, ""])
def test_records_and_keys_are_found_wherever_they_are_declared(stack, paging, lines, body, ids):
    answer(stack, "things", body)
    customer = things(stack, paging + lines, [])
    assert stack.show(customer, "things")["last_error"] is None
    assert sorted(stack.records(customer, "things")) == ids


def test_rfms_vehicles_are_followed_down_to_an_empty_fleet(stack):
    held, stack.rio.page_size = numbered(7, "vin"), 3
    stack.declare(RFMS, Streams="vehicles")
    stack.rio.serve("vehicles", AS_RFMS, lambda *_: held)
    customer = stack.book()
    assert_holds(stack, customer, "vehicles", held)
    assert [each.query for each in asked(stack, "vehicles")] == [{}, {"lastVin": "r002"}, {"lastVin": "r005"}]
    held.clear()
    stack.sync(customer)
    assert stack.show(customer, "vehicles")["unconfirmed_deletions"] == 7
    stack.sync(customer)
    assert_holds(stack, customer, "vehicles", [])


def test_zero_is_a_cursor_and_neither_a_short_nor_an_empty_page_ends_anything(stack):
    for items, cursor in (([{"id": "a"}], 0), ([], "x"), (numbered(3), "")):
        body = f'{{"items": {items!r}, "meta": {{"zeiger": {cursor!r}}}}}'.replace("'", '"')
        stack.rio.inject(Reply(200, body.encode()), lambda request: request.stream)
    assert_holds(stack, things(stack, CURSOR, []), "things", [{"id": "a"}, *numbered(3)])
    assert [each.query.get("token") for each in asked(stack, "things")] == [None, "0", "x"]


def test_once_believed_no_mere_hint_fails_it_until_a_full_sync_forgets(stack):
    customer = things(stack, CURSOR, numbered(7), **BY_CURSOR)
    answer(stack, "things", {"items": numbered(10), "bookmark": "x", "limit": 10, "shard": "b"})
    stack.sync(customer)
    assert_holds(stack, customer, "things", numbered(10))
    stack.sync(customer, full=True)
    assert "`bookmark`" in error_of(stack, customer)


@pytest.mark.parametrize(
    ("paging", "shape"),
    [
        ('type = "cursor", parameter = "token", next = "meta.zeigr"', BY_CURSOR),
        ('type = "cursor", parameter = "token", next = "zeiger"', BY_CURSOR),
        ('type = "cursor", parameter = "token", next = "paging.zeiger"', BY_CURSOR),
        ('type = "cursor", parameter = "token", next = "meta.form"', BY_CURSOR | {"next": ("meta", "from")}),
        ('type = "cursor", parameter = "token", next = "x"', BY_CURSOR | {"next": ("meta", "next_token")}),
        (
            'type = "cursor", parameter = "cursor", header = "X-Zeigr"',
            {"type": "cursor", "header": "X-Zeiger"},
        ),
        ('type = "link", next = "_links.nxt.href"', {"type": "link", "next": ("_links", "next", "href")}),
        ('type = "link", next = "_links.next"', {"type": "link", "next": ("_links", "next", "href")}),
        ('type = "link"', {"type": "link", "next": ("next",)}),
        ('type = "link", next = "next"', {"type": "link"}),
    ],
)
def test_a_misspelt_next_is_no_list_of_one_page_and_the_errors_lines_mend_it(stack, paging, shape):
    lines = f"paging = {{ {paging} }}"
    customer = things(stack, lines, numbered(7), **shape)
    stack.declare(as_advised(THINGS + lines, error_of(stack, customer)))
    stack.sync(customer)
    assert_holds(stack, customer, "things", numbered(7))


def test_a_list_of_one_page_need_not_show_its_next(stack):
    answer(stack, "things", {"items": numbered(2), "_links": {"self": {"href": "/list"}}, "shard": "b"})
    customer = things(stack, 'paging = { type = "link", next = "_links.next.href" }', [])
    assert_holds(stack, customer, "things", numbered(2))


@pytest.mark.parametrize(
    ("paging", "body"),
    [
        ('type = "cursor", parameter = "c", next = "n"', {"items": numbered(2), "n": "same"}),
        ('type = "cursor", parameter = "c", next = "n"', {"items": [], "n": "same"}),
        ('type = "link", next = "n"', {"items": numbered(2), "n": "?p=2"}),
        ('type = "after"', {"items": numbered(1)}),
        ('type = "after", more = "m"', {"items": [], "m": True}),
        ('type = "offset"', {"items": numbered(3)}),
        ('type = "offset"', {"items": numbered(1)}),
        ('type = "page"', {"items": numbered(1)}),
        ('type = "page", more = "m"', {"items": [], "m": True}),
        ('type = "none", more = "m"', {"items": numbered(1), "m": True}),
    ],
)
def test_paging_that_does_not_advance_always_fails(stack, paging, body):
    answer(stack, "things", body)
    assert "does not advance" in error_of(stack, things(stack, f"paging = {{ {paging} }}", []))
    assert len(asked(stack, "things")) <= (4 if body["items"] else 100)


def test_a_total_must_be_reached_and_then_a_refusal_is_the_end(stack):
    lines, shape = 'paging = { type = "page", total = "n" }', {"type": "page", "parameter": "page"}
    answer(stack, "things", {}, status=404, when=lambda request: request.query["page"] == "3")
    customer = things(stack, lines, numbered(6), **shape, total=("n",))
    assert_holds(stack, customer, "things", numbered(6))
    answer(stack, "things", {"items": [], "n": 6}, when=lambda request: request.query["page"] == "2")
    stack.sync(customer)
    assert "announced 6 records in `n` and sent 3" in error_of(stack, customer)
    assert len(stored(stack, customer, "things")) == 6


def test_an_offset_that_shifts_loses_no_record(stack):
    held = numbered(8)
    customer = things(stack, 'paging = { type = "offset" }', held, type="offset", parameter="offset")
    stack.rio.inject(lambda _: (held.pop(0), held.pop(0)), lambda request: request.stream, skip=1)
    stack.sync(customer)
    assert stack.deleted(customer, "things") == set()
    stack.sync(customer)
    assert_holds(stack, customer, "things", held)


@pytest.mark.parametrize("body", [{}, {"items": None}, {"error": "busy"}])
@pytest.mark.parametrize(("lines", "shape"), [(ONE_PAGE, {}), (CURSOR, BY_CURSOR)])
def test_an_absent_list_deletes_nothing_however_often_it_comes(stack, lines, shape, body):
    customer = things(stack, lines, numbered(7), **shape)
    answer(stack, "things", body, when=lambda request: "token" in request.query or not shape)
    for full in (False, False, True, False):
        stack.sync(customer, full=full)
        error = error_of(stack, customer)
    assert len(stored(stack, customer, "things")) == 7

    if "error" not in body:
        stack.declare(as_advised(THINGS + lines, error))
        stack.sync(customer)
        stack.sync(customer)
        assert_holds(stack, customer, "things", numbered(3 if shape else 0))


def test_a_list_that_always_ends_in_an_absent_page_still_has_deletions(stack):
    held = numbered(7)
    customer = things(
        stack, 'paging = { type = "after" }', held, type="after", parameter="after", omits_empty_list=True
    )
    held.pop(1)
    stack.sync(customer)
    assert_holds(stack, customer, "things", held)


def test_an_error_in_the_place_of_a_page_is_no_end_even_where_the_last_page_is_always_absent(stack):
    shape = {"type": "page", "parameter": "page", "omits_empty_list": True}
    customer = things(stack, 'paging = { type = "page" }', numbered(4), **shape)
    answer(stack, "things", {"error": "timeout"}, when=lambda request: request.query["page"] == "2")
    stack.sync(customer)
    assert "an error in `error`" in error_of(stack, customer)
    assert len(stored(stack, customer, "things")) == 4


@pytest.mark.parametrize("paging", [ONE_PAGE, ""])
def test_a_list_that_one_group_lacks_deletes_nothing_until_that_is_declared(stack, paging):
    lines = f'{paging}records = "g[].m"'
    answer(stack, "things", {"g": [{"m": numbered(2)}, {"m": [{"id": "x"}]}]})
    customer = things(stack, lines, [])
    answer(stack, "things", {"g": [{"m": numbered(2)}, {"m": None}]})
    stack.sync(customer)
    assert len(stored(stack, customer, "things")) == 3
    stack.declare(as_advised(THINGS + lines, error_of(stack, customer)))
    stack.sync(customer)
    assert_holds(stack, customer, "things", numbered(2))


def test_an_empty_page_without_more_does_not_end_what_more_promised(stack):
    shape = {"type": "page", "parameter": "page", "more": ("m",)}
    customer = things(stack, 'paging = { type = "page", more = "m" }', numbered(4), **shape)
    answer(stack, "things", {"items": []}, when=lambda request: request.query["page"] == "2")
    stack.sync(customer)
    assert "`m`. Nothing was deleted" in error_of(stack, customer)


def test_pages_without_a_key_are_not_read_for_ever(stack):
    stack.declare(THINGS + 'paging = { type = "page" }')
    stack.rio.serve("things", Shape("/things/list"), lambda *_: [{"at": len(stack.rio.requests)}])
    assert "has the key 'id'" in error_of(stack, stack.book())
    assert len(asked(stack, "things")) < 25


def test_an_absent_list_is_no_page_where_the_paging_goes_on(stack):
    answer(stack, "things", {"meta": {"zeiger": "x"}})
    assert "no list in `items`" in error_of(stack, things(stack, CURSOR, []))


@pytest.mark.parametrize(
    ("lines", "body"),
    [
        (ONE_PAGE, {"data": {"things": numbered(2)}}),
        ("", {"data": {"things": numbered(2)}}),
        ('paging = { type = "none", more = "m" }', {"data": numbered(2), "m": False}),
        (ONE_PAGE + 'records = "data"', {"data": {"things": numbered(2)}}),
        (ONE_PAGE, numbered(2)),
        (ONE_PAGE, {"items": numbered(2, "thingId")}),
        ("", {"items": numbered(10), "zzz": "abc"}),
    ],
)
def test_a_wrong_declaration_is_never_an_empty_list_and_the_errors_lines_mend_it(stack, lines, body):
    answer(stack, "things", body)
    customer = things(stack, lines, [])
    stack.declare(as_advised(THINGS + lines, error_of(stack, customer)))
    stack.sync(customer)
    status = stack.show(customer, "things")
    assert status["state"] == "ok"
    assert status["records"] >= 2
    assert status["set_aside"] == 0


@pytest.mark.deployed(Streams="drivers")
@pytest.mark.parametrize(
    ("drivers", "header"),
    [
        (10, {"X-CDN": "Imperva"}),
        (7, {"X-Backend": "blue"}),
        (10, {"X-Proxy-Error": "none", "X-Envoy-Attempt-Count": "11"}),
        (7, {"X-Cache-Hits": "15", "X-Nextjs-Cache": "HIT"}),
        (10, {"X-Next-Hop": "10.0.0.1", "X-Middleware-Next": "1", "X-Continuation-Of": "a1"}),
        (10, {"X-Debug-Token": "a1", "X-Sticky-Cookie": "a1", "X-Envoy-Original-Path": "/drivers?after=a"}),
        (10, {"X-Total-Hops": "12", "X-Daily-Limit": "10", "X-Api-Remaining": "99", "X-Rest-Version": "2"}),
        (7, {"X-Edge-Final": "false", "X-Edge-Result-Type": "Partial Hit", "X-Nextjs-Prerender": "1"}),
    ],
)
def test_even_a_guess_does_not_fail_over_a_proxys_header(stack, drivers, header):
    answer(stack, "drivers", {"items": numbered(drivers), "_links": {}}, header)
    customer = stack.book()
    replaced = numbered(drivers + 1)[1:]
    answer(stack, "drivers", {"items": replaced, "_links": {}}, header)
    stack.sync(customer)
    assert_holds(stack, customer, "drivers", replaced)


@pytest.mark.deployed(Streams="drivers")
@pytest.mark.parametrize("then", ["refuses_after", "none"])
def test_a_full_sync_is_the_way_out_once_a_list_stops_taking_after(stack, then):
    stack.rio.paging["drivers"], stack.rio.page_size = "after", 3
    customer = stack.book(drivers=7)
    stack.rio.paging["drivers"] = then
    customer.remove("drivers", min(customer.records("drivers")))
    stack.sync(customer)
    assert "--full" in stack.show(customer, "drivers")["last_error"]
    for full in (True, False):
        stack.sync(customer, full=full)
        stack.assert_current(customer, "drivers")


@pytest.mark.parametrize(("every", "reads"), [("2h", 3), ("5m", 78)])
def test_every_sets_the_pace_but_not_of_a_sync_by_hand(stack, every, reads):
    customer = things(stack, f'{ONE_PAGE}every = "{every}"', numbered(2))
    stack.wait(6.5 * HOUR, every=301)
    assert len(asked(stack, "things")) - 1 in (reads - 1, reads)
    stack.rio.requests.clear()
    stack.sync(customer)
    assert len(asked(stack, "things")) == 1


def test_a_daily_stream_is_not_stale_within_its_days(stack):
    things(stack, f'{ONE_PAGE}every = "1d"', numbered(2))
    stack.wait(50 * HOUR, every=HOUR)
    assert not stack.counted("StaleIntegrations")
