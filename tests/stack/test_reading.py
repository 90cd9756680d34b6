"""One record, and how much the API and the command read to give an answer."""

import pytest

from rio_partner.client import BadRequest, NotFound
from tests.cli.running import run
from tests.support.stack import NAME

pytestmark = pytest.mark.deployed(Streams="assets,tachograph_files")


def test_a_record_is_found_by_any_id_that_rio_gives(stack, client):
    customer = stack.rio.add_customer(assets=0, files=0)
    ids = ["a/b/", "a%2Fb", "50%", "ü 🚚?#+&", "x\ud83d", "x?", "changes", "<script>", "l" * 1000, "a\nb"]
    for number, each in enumerate(ids):
        customer.put("assets", {"id": each, "n": number})
    customer.put("assets", large := f'{{"id": "large", "n": 1.10, "text": "{"x" * 40_000}"}}')
    own = stack.book(customer).integration_id

    assert [client.record(own, "assets", each).data["n"] for each in ids] == list(range(len(ids)))
    assert client.record(own, "assets", "large").text == large
    assert run("records", own, "assets", "50%", "--stack", NAME).json() == {
        "id": "50%",
        "data": {"id": "50%", "n": 2},
    }


@pytest.mark.parametrize(
    "long_id", ["l" * 1500, "🚚" * 130, "l" * 10_000], ids=["letters", "encoded", "huge"]
)
def test_a_record_is_found_by_an_id_that_is_too_long_for_api_gateway(stack, client, long_id):
    customer = stack.rio.add_customer(files=0)
    customer.put("assets", {"id": long_id, "n": 1})
    own = stack.book(customer).integration_id

    assert client.record(own, "assets", long_id).data["n"] == 1
    assert run("records", own, "assets", f"{long_id}x", "--stack", NAME).code == 4
    for call in (lambda: client.file(own, long_id), lambda: client.delivery(long_id * 2)):
        with pytest.raises(BadRequest, match="id is too long for API Gateway"):
            call()


def test_a_record_that_is_unknown_deleted_or_being_erased_is_not_found(stack, client):
    customer = stack.book()
    own, (deleted, kept, *_) = customer.integration_id, customer.records("assets")
    customer.remove("assets", deleted)
    stack.sync(customer)
    path = f"/integrations/{own}/streams"
    wanted = [
        f"assets/records/{kept}",
        f"assets/records/{deleted}",
        "assets/records/%FF",
        f"typo/records/{kept}",
    ]
    assert [stack.api("GET", f"{path}/{each}").status for each in wanted] == [200, 404, 404, 404]

    client.erase(own)
    with pytest.raises(NotFound):
        client.record(own, "assets", kept)


@pytest.mark.parametrize(
    ("limit", "pages"), [(1, [1]), (100, [100, 100, 10]), (105, [105, 105]), (1000, [210])]
)
def test_a_page_of_changes_reads_only_what_it_returns_and_the_head(stack, limit, pages):
    customer, cursor = stack.book(assets=sum(pages), files=0), ""
    for number, expected in enumerate(pages, 1):
        stack.wire.calls.clear()
        path = f"/integrations/{customer.integration_id}/streams/assets/changes"
        page = stack.api("GET", path, limit=limit, cursor=cursor).json
        cursor = page["next_cursor"]

        rows = sum(
            len(call.request["RequestItems"]["RecordsTable"]["Keys"])
            for call in stack.wire.named("BatchGetItem")
        )
        assert len(page["items"]) == expected
        assert rows == expected
        assert page["has_more"] == (number < len(pages))
        assert [call.request["Limit"] for call in stack.wire.named("Query")] == [limit]


def test_a_download_with_nothing_new_asks_about_no_file_and_still_finds_damage(stack, client, tmp_path):
    customer = stack.book(files=12, file_size=50)

    def download():
        stack.asked.clear()
        files = run("download", customer.integration_id, tmp_path, "--stack", NAME, "--json").json()
        return [file["file_id"] for file in files if file["result"] == "downloaded"], len(stack.asked)

    assert sorted(download()[0]) == sorted(customer.records("tachograph_files"))
    assert download() == ([], 3)

    damaged = min(tmp_path.iterdir())
    file_id = damaged.name.partition("_")[0]
    damaged.write_bytes(bytes(50))
    assert download() == ([file_id], 4)
    assert damaged.read_bytes() == customer.file_bytes(file_id)
