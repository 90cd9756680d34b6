"""Parallel reading keeps its order and its bounds, and the client its pace."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice

import pytest

from rio_partner.client import Client, Unavailable
from rio_partner.client.api import CALLS_A_SECOND
from rio_partner.client.parallel import chained
from rio_partner_cli.parallel import mapped
from tests.client.scripted import ID, STACK, Reply, integration, page
from tests.support.template import template

PATIENCE = 30


def test_results_keep_their_order_when_the_first_ends_last():
    done = [threading.Event() for _ in range(4)]

    def work(number):
        assert number == 3 or done[number + 1].wait(PATIENCE)
        done[number].set()
        return number

    assert list(mapped(work, range(4), parallel=4)) == [0, 1, 2, 3]


def test_endless_readings_are_read_only_a_little_ahead():
    read = []

    def reading(name):
        for number in count():
            read.append(name)
            yield name, number

    items = chained(map(reading, count()), 3, size=lambda _: 1_000_000)
    assert list(islice(items, 10)) == [(0, number) for number in range(10)]
    items.close()
    assert set(read) <= {0, 1, 2}
    assert len(read) <= 10 + 3 * 2


def test_an_error_comes_after_what_was_read_before_it_and_stops_the_rest():
    begun, got = [], []

    def reading(number):
        begun.append(number)
        yield number
        if number == 2:
            raise LookupError

    with pytest.raises(LookupError):
        got.extend(chained(map(reading, range(100)), 4))
    assert got == [0, 1, 2]
    assert max(begun) < 2 + 4


def test_stopping_does_not_wait_for_a_stalled_request(monkeypatch):
    monkeypatch.setattr("rio_partner.client.parallel._GRACE_SECONDS", 0)
    release, ended = threading.Event(), []
    results = mapped(lambda stalls: stalls and ended.append(release.wait(PATIENCE)), [False, True], 2)
    next(results)
    results.close()
    assert ended == []
    release.set()


@pytest.mark.parametrize(("list_fails_too", "polled"), [(True, 8), (False, 50)])
def test_following_gives_up_early_only_if_the_whole_stack_fails(server, list_fails_too, polled):
    ids = [f"{number:08}{ID[8:]}" for number in range(50)]
    customers = page(*(integration(integration_id=each) for each in ids))
    server.api("GET", "/integrations", customers, Reply(status=503) if list_fails_too else customers)
    for each in ids:
        server.api("GET", f"/integrations/{each}/streams/assets/changes", Reply(status=500))
    with pytest.raises(Unavailable):
        list(Client(STACK, retries=0, parallel=1).follow({}))
    polls = [request for request in server.api_requests() if request.path.endswith("/changes")]
    assert len(polls) - polled in (0, 1)  # One stream is read ahead.


def test_calls_stay_under_half_a_methods_throttle_slow_down_when_refused_and_recover(server, client, clock):
    [throttle] = template()["Resources"]["Api"]["Properties"]["MethodSettings"]
    assert throttle["ThrottlingRateLimit"] / 2 > CALLS_A_SECOND

    def rate(*refusals):
        server.api("GET", f"/integrations/{ID}", *refusals, Reply(integration()))
        client.integration(ID)
        began = clock.now
        for _ in range(4):
            client.integration(ID)
        return 4 / (clock.now - began)

    assert rate() == pytest.approx(CALLS_A_SECOND, rel=0.01)
    assert rate(Reply(status=429), Reply(status=500)) == pytest.approx(CALLS_A_SECOND / 4, rel=0.1)
    clock.now += 20
    assert rate() == pytest.approx(CALLS_A_SECOND, rel=0.01)


def test_a_callers_own_threads_take_no_more_lambda_instances_than_parallel(server):
    under_way, most, three = [], [], threading.Barrier(3, timeout=PATIENCE)

    def answer(request):
        under_way.append(request)
        most.append(len(under_way))
        three.wait()
        time.sleep(0.05)  # For any fourth to arrive.
        under_way.pop()
        return Reply(integration())

    server.api("GET", f"/integrations/{ID}", answer)
    with ThreadPoolExecutor(12) as pool:
        list(pool.map(Client(STACK, parallel=3).integration, [ID] * 12))
    assert max(most) == 3


@pytest.mark.parametrize("parallel", [0, 9])
def test_more_at_once_than_the_webhook_can_spare_is_refused(server, parallel):
    with pytest.raises(ValueError, match="from 1 to 8"):
        Client(STACK, parallel=parallel)
