"""While the broker fails, the client serves a token that is no longer fresh but is still valid."""

import time

import pytest

from bluebeam_token_broker import BrokerClient, BrokerError
from support import PATIENCE_SECONDS, problem

DOWN = problem(503, "broker_unavailable", 60)


@pytest.fixture
def advance(monkeypatch):
    now = [time.time()]
    monkeypatch.setattr(time, "time", lambda: now[0])
    return lambda seconds: now.append(now.pop() + seconds)


@pytest.fixture
def patience(monkeypatch):
    """By default, a slow machine cannot make the client stop waiting for the broker."""

    def set_to(seconds):
        monkeypatch.setattr("bluebeam_token_broker._cache.PATIENCE_SECONDS", seconds, raising=False)

    set_to(PATIENCE_SECONDS)
    return set_to


@pytest.fixture
def held(broker, advance, patience):
    token = broker.get_token("ann")
    advance(301)
    return token


@pytest.mark.parametrize(
    "failure",
    [problem(503, "broker_unavailable"), problem(500, "broker_misconfigured"), (502, None), (429, {}), (200, []), b"?"],
)
def test_the_token_is_served_after_one_failed_attempt(fake_server, fake, advance, patience, failure):
    broker = BrokerClient(fake_server.url)
    token = broker.get_token("ann")
    advance(301)
    fake.error = failure
    assert (broker.get_token("ann"), len(fake_server.seen)) == (token, 2)


def test_no_call_fails_in_ten_minutes_and_the_broker_is_asked_every_ten_seconds(
    broker, fake, fake_server, advance, held
):
    fake.error = DOWN
    for _ in range(600):
        assert broker.get_token("ann") == held
        advance(1)
    assert len(fake_server.seen) == 1 + 60
    fake.error, fake.number = None, 2
    assert broker.get_token("ann").access_token == "secret-2"


def test_the_auth_objects_use_the_token_until_bluebeam_rejects_it(broker, fake, bluebeam, advance, patience, call):
    server = bluebeam((200, {}), (401, {}))
    broker.get_token("ann")
    advance(301)
    fake.error = DOWN
    assert call(broker, server.url).status_code == 200
    for _ in range(2):
        with pytest.raises(BrokerError, match="broker_unavailable"):
            call(broker, server.url)
    assert len(server.seen) == 2


def test_a_silent_broker_is_not_waited_for_and_its_late_answer_counts(broker, fake, held, patience):
    patience(0.05)
    fake.error, gate = problem(404, "connection_not_found"), fake.hold_next()
    assert broker.get_token("ann") == held
    gate.open()
    with pytest.raises(BrokerError, match="connection_not_found"):
        for _ in range(PATIENCE_SECONDS * 100):
            broker.get_token("ann")
            time.sleep(0.01)


def test_only_the_caller_who_asks_again_waits(broker, fake, pool, advance, held):
    fake.error = DOWN
    broker.get_token("ann")
    advance(11)
    gate = fake.hold_next()
    asking = pool.submit(broker.get_token, "ann")
    gate.wait()
    assert (broker.get_token("ann"), asking.done()) == (held, False)
    gate.open()


def test_a_token_that_is_evicted_during_the_wait_is_not_served(broker, fake, pool, held):
    fake.error, gate = DOWN, fake.hold_next()
    waiting = pool.submit(broker.get_token, "ann")
    gate.wait()
    with pytest.raises(BrokerError):
        broker.delete_connection("ann")
    gate.open()
    assert waiting.exception().code == "broker_unavailable"


@pytest.mark.parametrize(
    "refusal",
    [
        problem(404, "connection_not_found"),
        problem(409, "reauthorization_required"),
        problem(401, "invalid_key"),
        (403, {"message": "Forbidden"}),
        (404, {"message": "Not Found"}),
    ],
)
def test_a_token_is_never_served_after_a_refusal(broker, fake, held, refusal):
    for fake.error in (refusal, DOWN):
        with pytest.raises(BrokerError) as caught:
            broker.get_token("ann")
        assert caught.value.status == fake.error[0]


@pytest.mark.parametrize(
    ("later_seconds", "need", "is_served"),
    [
        (3260, {}, True),
        (3280, {}, False),
        (-400, {}, False),
        (0, {"min_validity_seconds": 3200}, True),
        (0, {"min_validity_seconds": 3300}, False),
        (0, {"scopes": ["other"]}, False),
    ],
)
def test_the_token_must_still_meet_the_callers_need(broker, fake, pool, advance, held, later_seconds, need, is_served):
    advance(later_seconds)
    fake.error = DOWN
    assert (pool.submit(broker.get_token, "ann", **need).exception() is None) == is_served


def test_vend_and_a_client_without_a_cache_report_the_outage(broker, fake_server, fake, held):
    uncached = BrokerClient(fake_server.url, max_cache_seconds=0)
    uncached.get_token("ann")
    fake.error = DOWN
    for method in (broker.vend, uncached.get_token):
        with pytest.raises(BrokerError, match="broker_unavailable"):
            method("ann")
