from datetime import UTC, datetime

import pytest

FILES = "tachograph_files"


@pytest.fixture
def customer(rio):
    return rio.add_customer(files=0)


def names(items):
    return [item["file_name"] for item in items]


def test_files_come_ten_at_a_time_sorted_by_name(customer, partner):
    for _ in range(12):
        customer.add_file()

    first = partner.get(FILES).json()
    second = partner.get(first["pagination"]["next"]).json()

    assert (first["count"], second["count"], second["total_count"]) == (10, 2, 12)
    assert names(first["items"] + second["items"]) == sorted(names(customer.records(FILES).values()))
    assert "next" not in second["pagination"]
    assert partner.get(second["pagination"]["previous"]).json()["items"] == first["items"]


def test_a_file_that_arrives_during_a_listing_shifts_the_offsets(customer, partner):
    for name in "bcd":
        customer.add_file(name=name)

    assert names(partner.items(FILES, {"limit": 2})) == ["b", "c"]
    customer.add_file(name="a")
    assert names(partner.items(FILES, {"limit": 2, "offset": 2})) == ["c", "d"]


@pytest.mark.parametrize(("inclusive", "expected"), [(True, ["1", "2", "3"]), (False, ["2"])])
def test_the_time_bounds_are_inclusive_or_exclusive(rio, clock, customer, partner, inclusive, expected):
    rio.inclusive_bounds = inclusive
    for second in range(5):
        customer.add_file(created=clock.now + second, name=str(second))

    window = {"from": "2026-01-01T00:00:01Z", "to": "2026-01-01T00:00:03.000+00:00"}

    assert names(partner.items(FILES, window)) == expected


def test_files_can_be_found_by_type_and_owner(customer, partner):
    for _ in range(10):
        customer.add_file()
    of_drivers = [file for file in partner.items(FILES) if file["file_type"] == "driver"]
    driver_id = of_drivers[0]["reference_id"]

    assert partner.items(FILES, {"file_type": "driver"}) == of_drivers != partner.items(FILES)
    assert {file["reference_id"] for file in partner.items(FILES, {"driver_id": driver_id})} == {driver_id}


@pytest.mark.parametrize(
    "query",
    [
        "?limit=101",
        "?limit=0",
        "?offset=x",
        "?after=1",
        "?from=2026-01-01",
        "?from=2026-01-01T00:00:00",
        "?from=2026-01-01T00:00:00+00:00",
        "?to=2026-13-01T00:00:00Z",
        "/name.ddd",
    ],
)
def test_a_request_outside_the_api_description_is_refused(partner, query):
    assert partner.get(f"/tachograph/files{query}").status_code == 400


def test_the_accept_header_chooses_between_bytes_and_metadata(rio, customer, partner):
    file_id = customer.add_file()

    content = partner.download(file_id).content
    (metadata,) = partner.get(f"/tachograph/files/{file_id}", accept="*/*").json()["items"]

    assert content == customer.file_bytes(file_id)
    assert (metadata["file_id"], metadata["size"]) == (int(file_id), len(content))
    assert [request.is_download for request in rio.requests[-2:]] == [True, False]


def test_a_file_can_be_given_its_time_name_and_content(customer, partner):
    created = datetime(2025, 6, 1, 12, tzinfo=UTC).timestamp()
    file_id = customer.add_file(created=created, name="../x.ddd", content=b"abc")

    (file,) = partner.items(FILES)

    assert (file["time_created"], file["file_name"], file["size"]) == (
        "2025-06-01T12:00:00.000Z",
        "../x.ddd",
        3,
    )
    assert partner.download(file_id).content == b"abc"


def test_files_of_one_size_differ_in_content_and_have_ids_unique_across_customers(rio):
    customers = [rio.add_customer(files=3, file_size=64) for _ in range(2)]

    contents = {file_id: each.file_bytes(file_id) for each in customers for file_id in each.records(FILES)}

    assert len(set(contents.values())) == 6
    assert {len(content) for content in contents.values()} == {64}


def test_listing_another_size_does_not_change_the_bytes(customer, partner):
    file_id = customer.add_file()
    content = customer.file_bytes(file_id)

    customer.put(FILES, {**customer.records(FILES)[file_id], "size": 1})

    assert [file["size"] for file in partner.items(FILES)] == [1]
    assert partner.download(file_id).content == content


def test_a_removed_file_is_not_served_but_its_bytes_can_still_be_compared(customer, partner):
    file_id = customer.add_file()
    content = partner.download(file_id).content

    customer.remove(FILES, file_id)

    assert partner.items(FILES) == []
    assert partner.download(file_id).status_code == 404
    assert customer.file_bytes(file_id) == content
