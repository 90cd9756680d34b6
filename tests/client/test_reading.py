import hashlib
import traceback

import pytest

from rio_partner.client import DownloadFailed, Unavailable
from tests.client.scripted import ID, Reply, page

RECORDS = f"/integrations/{ID}/streams/assets/records"
CHANGES = f"/integrations/{ID}/streams/assets/changes"


def test_records_keep_their_exact_text(server, client):
    text = '{"a": 48.137154000000000001, "b": 1E400, "c": ' + "9" * 5000 + "}"
    server.api("GET", RECORDS, page(f'{{"id":"1","data":{text}}}'))
    assert [record.text for record in client.records(ID, "assets")] == [text]


def test_paging_goes_on_past_an_empty_page(server, client):
    first, last = {"id": "1", "data": {"n": 1}}, {"id": "2", "data": {"n": 2}}
    server.api("GET", RECORDS, page(first, cursor="a+b=", more=True), page(cursor="c", more=True), page(last))
    assert [record.data for record in client.records(ID, "assets")] == [{"n": 1}, {"n": 2}]
    assert [request.query.get("cursor") for request in server.api_requests()] == [None, "a+b=", "c"]


@pytest.mark.parametrize(
    "reply", [page(cursor="same", more=True), page(more=True), Reply("<html>"), Reply({"items": []})]
)
def test_a_page_that_cannot_be_right_is_an_error_and_not_the_end(server, client, reply):
    server.api("GET", RECORDS, reply)
    with pytest.raises(Unavailable):
        list(client.records(ID, "assets"))


def test_a_large_record_is_fetched_from_its_link_without_aws_credentials(server, client):
    server.on("GET", "/bucket/1", Reply('{"name": "Müller"}'))
    server.api("GET", RECORDS, page({"id": "1", "data": None, "data_url": f"{server.url}/bucket/1"}))
    assert [record.data for record in client.records(ID, "assets")] == [{"name": "Müller"}]
    assert "Authorization" not in server.requests[-1].headers


def test_each_batch_of_changes_comes_with_the_cursor_that_follows_it(server, client):
    changed, deleted = {"id": "1", "deleted": False, "data": {}}, {"id": "2", "deleted": True, "data": None}
    server.api("GET", CHANGES, page(changed, deleted, cursor="b", more=True), page(cursor="c"))
    first, second = client.changes(ID, "assets", "a")
    assert [(each.id, each.deleted, each.data) for each in first.changes] == [
        ("1", False, {}),
        ("2", True, None),
    ]
    assert (first.cursor, second.cursor, second.changes) == ("b", "c", [])
    assert server.api_requests()[0].query["cursor"] == "a"


def test_a_record_does_not_show_its_data_when_logged(server, client):
    server.api("GET", RECORDS, page({"id": "1", "data": {"name": "MARKED"}}))
    assert "MARKED" not in repr(list(client.records(ID, "assets")))


@pytest.fixture
def stored_file(server):
    view = {"file_name": "a.ddd", "size": 5, "sha256": hashlib.sha256(b"bytes").hexdigest()}
    server.api(
        "GET", f"/integrations/{ID}/files/7", Reply(view | {"url": f"{server.url}/7?Signature=MARKED"})
    )


@pytest.mark.usefixtures("stored_file")
def test_a_download_is_written_when_it_matches(server, client, tmp_path):
    server.on("GET", "/7", Reply(b"bytes"))
    assert client.download(ID, 7, tmp_path / "copy").file_name == "a.ddd"
    assert (tmp_path / "copy").read_bytes() == b"bytes"


@pytest.mark.usefixtures("stored_file")
@pytest.mark.parametrize(
    ("reply", "error"),
    [
        (Reply(b"bytez"), DownloadFailed),
        (Reply(b"<Error>", 403), DownloadFailed),
        (Reply(b"byt", headers={"Content-Length": "5"}), Unavailable),
    ],
)
def test_a_bad_download_leaves_the_folder_as_it_was_and_keeps_the_link_secret(
    server, client, tmp_path, reply, error
):
    server.on("GET", "/7", reply)
    (tmp_path / "copy").write_bytes(b"old")
    with pytest.raises(error) as raised:
        client.download(ID, 7, tmp_path / "copy")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
    assert "MARKED" not in "".join(traceback.format_exception(raised.value))


def test_a_netrc_login_goes_neither_to_a_link_nor_across_its_redirect(server, client, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login someone password dummy\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    client._api._http.trust_env = True  # As it is everywhere but on an emulator.
    server.on("GET", "/bucket/1", Reply(status=307, headers={"Location": "/bucket/2"}))
    server.on("GET", "/bucket/2", Reply('{"speed": NaN}'))
    server.api("GET", RECORDS, page({"id": "1", "data": None, "data_url": f"{server.url}/bucket/1"}))
    assert [record.text for record in client.records(ID, "assets")] == ['{"speed": null}']
    assert [request.headers.get("Authorization") for request in server.requests[-2:]] == [None, None]


def test_no_header_that_a_proxy_may_change_is_signed(server, client, monkeypatch):
    monkeypatch.setattr("botocore.auth.SIGNED_HEADERS_BLACKLIST", [])  # boto3 1.40's lacks `Connection`.
    server.api("GET", RECORDS, page())
    list(client.records(ID, "assets"))
    assert "SignedHeaders=host;x-amz-date," in server.requests[-1].headers["Authorization"]
