import pytest

from rio_partner_cli.simulator import Drop, Reply, Simulator


@pytest.fixture
def http(http, rio):
    http.headers["Authorization"] = f"Bearer {rio.control_key}"
    return http


def test_a_new_customer_is_booked_pushed_and_listed(rio, http):
    with Simulator() as webhook:
        webhook.inject(Reply(202))
        rio.webhook_url = f"{webhook.api_base_url}/webhook"

        reply = http.post(f"{rio.control_url}/customers", data={"assets": 12})

    (customer,) = rio.customers
    assert (reply.status_code, reply.json()["webhook_status"]) == (201, 202)
    assert len(customer.records("assets")) == 12
    assert http.get(f"{rio.control_url}/customers").json()["items"] == [
        {
            "integration_id": customer.integration_id,
            "booked": True,
            "assets": 12,
            "drivers": 5,
            "tags": 2,
            "transport_orders": 3,
            "files": 4,
        }
    ]


def test_a_customer_can_drift_be_terminated_and_book_again(rio, http, customer):
    url = f"{rio.control_url}/customers/{customer.integration_id}"
    before = customer.records("assets")

    http.post(f"{url}/drift")
    assert customer.records("assets") != before
    http.post(f"{url}/terminate")
    assert not customer.booked
    http.post(f"{url}/book")
    assert customer.booked


def test_faults_can_be_switched_off_again_and_never_strike_the_controls(rio, http):
    url = f"{rio.control_url}/faults"

    http.post(url, data={"fault_rate": "1", "outage": "true"})
    assert http.get(url).json() == {"fault_rate": 1, "outage": True}
    http.post(url, data={"outage": "false"})

    assert (rio.fault_rate, rio.outage) == (1, False)
    assert rio.requests == []


@pytest.mark.parametrize(
    ("path", "fields", "status", "remedy"),
    [
        ("faults", {"fault_rate": "1.5"}, 400, "from 0 to 1"),
        ("faults", {"fault_rate": "0.5", "outage": "yes"}, 400, "true or false"),
        ("faults", '{"outage": true}', 400, "curl -d name=value"),
        ("customers", {"assets": "many"}, 400, "whole number"),
        ("customers", {"trucks": "1"}, 400, "assets, drivers"),
        ("customers/unknown/drift", {}, 404, "lists them"),
        ("", {}, 404, "POST /_simulator/faults"),
    ],
)
def test_a_mistake_changes_nothing_and_gets_its_remedy(rio, http, path, fields, status, remedy):
    reply = http.post(f"{rio.control_url}/{path}", data=fields)

    assert reply.status_code == status
    assert remedy in reply.text
    assert (rio.fault_rate, rio.outage, rio.customers) == (0, False, [])


def test_a_failed_push_is_reported(rio, http, customer):
    with Simulator() as webhook:
        webhook.inject(Drop())
        rio.webhook_url = f"{webhook.api_base_url}/webhook"

        reply = http.post(f"{rio.control_url}/customers/{customer.integration_id}/terminate")

    assert reply.status_code == 502
    assert "the push failed" in reply.text


@pytest.mark.parametrize("authorization", [None, "Bearer", "Bearer test", "Bearer ä"])
def test_nobody_drives_the_simulator_without_its_key(rio, http, authorization):
    http.headers["Authorization"] = authorization

    reply = http.post(f"{rio.control_url}/faults", data={"outage": "true"})

    assert reply.status_code == 403
    assert not rio.outage


def test_the_seed_does_not_decide_the_key(rio):
    with Simulator(seed=1) as twin:
        assert twin.control_key != rio.control_key


def test_every_fault_can_be_ended_at_once(rio, http):
    rio.inject(Drop(), times=None)
    rio.fault_rate, rio.outage = 1, True

    assert http.delete(f"{rio.control_url}/faults").json() == {"fault_rate": 0, "outage": False}
    assert http.get(f"{rio.api_base_url}/tags/tags").status_code == 401


def test_one_file_can_be_added_failed_replaced_and_withdrawn(rio, http, customer, partner):
    url = f"{rio.control_url}/customers/{customer.integration_id}/files"
    added = http.post(url, data={"days_old": 40, "failing": "true"}).json()
    file_id = added["file_id"]
    assert added == min(http.get(url).json()["items"], key=lambda file: file["time_created"])
    statuses = [partner.download(file_id).status_code]
    for action in ("mend", "fail", "mend", "replace"):
        http.post(f"{url}/{file_id}/{action}")
        statuses.append(partner.download(file_id).status_code)
    assert statuses == [500, 200, 500, 200, 200]
    assert len(partner.download(file_id).content) == 6
    assert customer.records("tachograph_files")[str(file_id)]["is_corrupted"]

    http.post(f"{url}/{file_id}/withdraw")
    assert partner.download(file_id).status_code == 404
    assert http.post(f"{url}/{file_id}/fail").status_code == 404


def test_the_archive_can_be_denied_and_granted(rio, http, customer, partner):
    statuses = []
    for action in ("deny", "grant"):
        http.post(f"{rio.control_url}/customers/{customer.integration_id}/files/{action}")
        partner.renew()
        statuses.append(partner.get("tachograph_files").status_code)
    assert statuses == [403, 200]
