"""A list is whole only if nothing on its last page suggests more."""

import json

import pytest

from rio_partner_cli.simulator import Reply

pytestmark = pytest.mark.deployed(Streams="drivers")

# Two arrive, and push the last two of the seven off the first page.
SEVEN, PUSHED = "cdefghi", "abcdefg"


def page(ids, members=None, headers=None):
    body = {"items": [{"id": id_} for id_ in ids], **(members or {})}
    return Reply(200, json.dumps(body).encode(), headers or {})


def serve(stack, first, **by_query):
    """Any other query gets the first page again."""
    stack.rio.clear_faults()
    for name, (value, reply) in by_query.items():
        stack.rio.inject(reply, lambda request, n=name, v=value: request.query.get(n) == v, times=None)
    stack.rio.inject(first, lambda request: request.stream, times=None)


def synced(stack, ids=SEVEN):
    serve(stack, page(ids))
    return stack.book(files=0)


def header(name, value):
    return name, None, {name: value}


def member(name, value, shown=None):
    return shown or name, {name: value}, None


@pytest.mark.parametrize(
    ("members", "headers", "query"),
    [
        ({"next": "?page=2"}, None, {"page": "2"}),
        ({"next": "/drivers/drivers?page=2"}, None, {"page": "2"}),
        ({"next": {"href": "?page=2"}}, None, {"page": "2"}),
        (None, {"Link": '<?page=2>; rel="next"'}, {"page": "2"}),
        (
            None,
            {"Link": '<?page=1>; title="a, b"; rel=first, <?page=2&a=b,c>; REL="last Next"'},
            {"page": "2"},
        ),
        ({"next": "x1"}, None, {"cursor": "x1"}),
        ({"next": "/w+E/a=="}, None, {"cursor": "/w+E/a=="}),
        ({"pagination": {"next": "x1"}}, None, {"cursor": "x1"}),
    ],
)
def test_a_link_or_a_bare_cursor_is_followed(stack, members, headers, query):
    customer = synced(stack)
    serve(
        stack, page(PUSHED, members, headers), **{name: (value, page("hi")) for name, value in query.items()}
    )
    stack.sync(customer)
    assert stack.show(customer, "drivers")["state"] == "ok"
    assert "".join(stack.records(customer, "drivers")) == "abcdefghi"
    assert ("embed" in stack.rio.requests[-1].query) == ("cursor" in query)


MORE = [
    member("pagination", {"endCursor": "x1", "hasNextPage": True}, "pagination.hasNextPage"),
    member("pagination", {"endCursor": "x1"}, "pagination.endCursor"),
    member("has_more", True),
    member("hasmore", "true"),
    member("next_cursor", "x"),
    member("nextPageToken", "x"),
    member("@odata.nextLink", "https://example.com/x"),
    member("links", {"next": "?page=2"}, "links.next"),
    member("links", [{"rel": "next", "href": "?page=2"}], "links.next"),
    member("links", {"last": "?page=2"}, "links.last"),
    member("meta", {"page": 1, "total_pages": 2}, "meta.total_pages"),
    member("meta", {"page": 0, "last_page": 1}, "meta.last_page"),
    member("page", {"size": 7, "number": 0, "totalElements": 9}, "page.totalElements"),
    member("total_count", 9),
    member("count", 9),
    member("totalOrders", 9),
    member("order_count", 9),
    member("numberOfDrivers", 9),
    member("total", {"value": 9}, "total.value"),
    member("pageTotal", 2),
    member("is_last_page", 0),
    member("pagingCookie", "x"),
    member("meta", {**{f"at{n}": None for n in range(150)}, "has_more": True}, "meta.has_more"),
    ("cursor", {"cursor": "x1", "more_info": None, "query": {"complete": True}}, None),
    ("X-Pagination.HasNext", None, {"X-Pagination": '{"PageSize": 7, "HasNext": true}'}),
    header("X-Wp-Total", "9"),
    member("remaining", 2),
    member("isTruncated", True),
    member("last", False),
    member("done", False),
    member("continuation", "x"),
    member("bookmark", "x"),
    member("LastEvaluatedKey", {"id": "g"}, "LastEvaluatedKey.id"),
    member("status", "partial"),
    member("warnings", ["The result was truncated."]),
    member("weitere", True),
    member("suivant", "?page=2"),
    member("next", True),
    member("next", "leads back to the first page"),
    header("X-Next-Page", "2"),
    header("X-Total-Count", "9"),
    header("X-Page-Count", "2"),
    header("X-Has-More", "true"),
    header("X-Ms-Continuation", "x"),
    header("X-Rio-Next-Cursor", "x"),
    header("X-Rio-Next-Token", "x"),
    header("Next-Token", "x"),
    header("X-Wp-Totalpages", "2"),
    header("X-Results-Truncated", "true"),
    header("Content-Range", "items 0-6/9"),
    ("Link.last", None, {"Link": '<?page=2>; rel="last"'}),
]
UNHEARD_OF = [
    member("zzz", "abc"),
    member("meta", {"encore": True}, "meta.encore"),
    member("klaar", False),
    member("limit", 7),
    member("searchContext", "abc"),
    member("pagination", {"current": 1, "total": 2}, "pagination.total"),
]


def test_any_other_sign_of_more_fails_the_pass_deletes_nothing_and_is_named(stack):
    customer = synced(stack)
    for name, members, headers in MORE + UNHEARD_OF:
        serve(stack, page(PUSHED, members, headers))
        stack.sync(customer)  # Each on top of the failures before it, which have stored the two newcomers.
        status = stack.show(customer, "drivers")
        assert (status["state"], status["records"]) == ("failing", 9), name
        assert f"`{name}`" in status["last_error"]


@pytest.mark.parametrize("after", [Reply(400), page("")])
def test_a_sign_stands_whatever_becomes_of_the_guess_after_it(stack, after):
    serve(stack, page(SEVEN, {"cursor": "x1"}), after=("i", after))
    assert "`cursor`" in stack.show(stack.book(), "drivers")["last_error"]


def test_a_sign_that_is_understood_fails_even_a_first_sync(stack):
    for name, members, headers in MORE:
        serve(stack, page(SEVEN, members, headers))
        assert stack.show(stack.book(files=0), "drivers")["state"] == "failing", name


def test_a_last_page_that_says_so_or_says_nothing_of_paging_is_whole(stack):
    ids = [f"{number:02}" for number in range(7)]
    customer = synced(stack, ids)
    for members, headers in (
        ({"next": None, "zzz": "abc"}, None),
        ({"next": "", "self": "?cursor=a", "first": "?cursor=a", "last": "?cursor=a"}, None),
        ({"_links": {"self": {"href": "?page=1"}, "last": {"href": "?page=1"}, "next": None}}, None),
        ({"pagination": {"endCursor": "x1", "hasNextPage": False, "hasPreviousPage": True}}, None),
        ({"has_more": False, "next_cursor": "x"}, None),
        ({"page": 1, "total_pages": 1, "per_page": 7}, None),
        ({"number": 0, "totalPages": 1, "last": True, "first": True, "size": 7}, None),
        ({"total": 7, "limit": 7, "offset": 0}, None),
        ({"count": 7, "limit": 100}, None),
        ({"request_id": "a1", "generated_at": "2026-03-01", "meta": {"took": 12, "version": "1.2"}}, None),
        ({"success": True, "message": "No more results", "rate_limit": {"remaining": 99}}, None),
        (None, {"X-Total-Count": "7", "Link": '<?page=1>; rel="first", <?page=1>; rel="last"'}),
        (None, {"X-RateLimit-Remaining": "99", "X-Request-Id": "a1", "Etag": '"x"', "X-Amz-Cf-Pop": "FRA"}),
        ({"next": None, "maxPageSize": 100, "credits_remaining": 5, "timing": {"total": 35}}, None),
        ({"_links": {"next": {"href": None, "method": "GET"}}, "additional_data": {"a": "b"}}, None),
        ({"error": {"code": 0, "message": ""}, "errors": 0, "has_errors": False}, None),
        (None, {"X-DNS-Prefetch-Control": "off", "X-B3-Sampled": "0", "X-Varnish": "32770"}),
        (None, {"NEL": '{"report_to": "a", "success_fraction": 0.01, "max_age": 604800}'}),
        (None, {"Access-Control-Expose-Headers": "X-Next-Page", "Cache-Control": "no-store"}),
    ):
        gone, ids = ids[0], [*ids[1:], f"{int(ids[-1]) + 1:02}"]
        serve(stack, page(ids, members, headers))
        stack.sync(customer)
        assert stack.show(customer, "drivers")["last_error"] is None
        assert gone in stack.deleted(customer, "drivers")


def test_what_is_not_understood_counts_only_on_a_page_that_may_be_full(stack):
    customer = synced(stack)
    outcomes = []
    for ids in (SEVEN, SEVEN[1:], "abcdefghij"):
        serve(stack, page(ids, {"zzz": "abc"}))
        stack.sync(customer)
        outcomes.append(stack.show(customer, "drivers")["state"])
    assert outcomes == ["ok", "ok", "failing"]

    stack.declare('[drivers]\nharmless = "zzz"')
    stack.sync(customer)
    assert stack.show(customer, "drivers")["state"] == "ok"


def test_a_limit_that_is_reached_explains_missing_records(stack):
    customer = synced(stack)
    serve(stack, page(SEVEN[:5], {"limit": 5}))
    stack.sync(customer)
    assert "`limit`" in stack.show(customer, "drivers")["last_error"]


@pytest.mark.parametrize(
    ("stream", "first", "then", "name"),
    [
        ("assets", {"hasNextPage": True}, {"after": ("g", page(""))}, "hasNextPage"),
        ("assets", None, {"after": ("g", page("", {"success": False}))}, "success"),
        (
            "drivers",
            {"next": "?page=2"},
            {"page": ("2", page("", {"next": "?gone=1"})), "gone": ("1", Reply(404))},
            "next",
        ),
    ],
)
def test_an_empty_page_in_the_wrong_place_proves_nothing_however_often_it_comes(
    stack, stream, first, then, name
):
    stack.deploy(Streams=stream)
    serve(stack, page(SEVEN), after=("i", page("")))
    customer = stack.book()
    serve(stack, page(SEVEN[:5], first), **then)
    stack.sync(customer)
    assert f"`{name}`" in stack.show(customer, stream)["last_error"]
    assert stack.deleted(customer, stream) == set()


def test_a_lone_page_that_changes_under_the_guess_is_not_taken_for_a_second(stack):
    serve(stack, page(SEVEN), after=("i", page("defghij")))
    customer = stack.book()
    serve(stack, page("defghij"))
    stack.sync(customer)
    assert (stack.show(customer, "drivers")["state"], stack.deleted(customer, "drivers")) == ("ok", {"c"})


def test_what_every_page_has_is_no_sign_on_the_last(stack):
    extras = {"zzz": "abc", "cursor": "x"}
    serve(stack, page("abcdefghij", extras | {"next": "?page=2"}), page=("2", page("klmnopqrst", extras)))
    assert stack.show(stack.book(), "drivers")["state"] == "ok"


def test_a_sign_may_change_halfway(stack):
    serve(stack, page("ab", {"next": "?page=2"}), page=("2", page("cd", {"scrollId": "x"})))
    assert "`scrollId`" in stack.show(stack.book(), "drivers")["last_error"]


@pytest.mark.parametrize("stream", ["assets", "tachograph_files"])
def test_a_declared_way_of_paging_is_no_excuse(stack, stream):
    stack.deploy(Streams=stream)
    serve(stack, page("", {"hasNextPage": True}))
    assert "`hasNextPage`" in stack.show(stack.book(), stream)["last_error"]


def test_an_error_names_no_value_and_no_key_that_may_be_a_persons(stack):
    serve(stack, page(SEVEN, {"next_token": "Marked", "by": {"Marked Driver": {"more": True}}}))
    error = stack.show(stack.book(), "drivers")["last_error"]
    assert "`by.*.more`, `next_token`" in error
    assert "Marked" not in error


def test_empty_pages_that_link_on_for_ever_end_only_a_list_that_has_always_ended_so(stack):
    def endless(ids):
        stack.rio.clear_faults()
        stack.rio.inject(
            page(ids, {"next": "?page=2"}), lambda r: r.stream and "page" not in r.query, times=None
        )
        for number in range(2, 60):
            reply = page("", {"next": f"?page={number + 1}"})
            onward = stack.rio.inject(reply, lambda r, n=str(number): r.query.get("page") == n, times=None)
            stack.faults.excuse(onward)  # How far the sync follows them is what is tested.
        stack.rio.requests.clear()
        stack.sync(customer)
        status = stack.show(customer, "drivers")
        return status["state"], status["records"]

    customer = synced(stack)
    assert [endless(ids) for ids in (SEVEN[:5], SEVEN, SEVEN)] == [("failing", 7), ("ok", 7), ("ok", 7)]
    assert len(stack.rio.requests) == 6
    assert endless(SEVEN[:5]) == ("ok", 5)
