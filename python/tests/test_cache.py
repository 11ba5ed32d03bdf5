import time
from contextlib import suppress

import pytest
from botocore.credentials import Credentials

from bluebeam_token_broker import BrokerClient, BrokerError
from support import in_turn, problem, token_reply


def failing(method, status, code):
    def lesson(broker, fake):
        fake.error = problem(status, code)
        with pytest.raises(BrokerError, match=code):
            method(broker)
        fake.error = None

    return lesson


def uncached_vend(broker):
    return broker.get_token("ann", scopes=["other"])


LESSONS = {
    "evict": lambda broker, _: broker.evict("ann"),
    "get": lambda broker, _: broker.get_connection("ann"),
    "confirm": lambda broker, _: broker.confirm("ann", "c"),
    "delete": lambda broker, _: broker.delete_connection("ann"),
    "list": lambda broker, _: list(broker.connections()),
    "edit": lambda broker, _: broker.set_metadata("ann", {}),
    "check": lambda broker, _: broker.check("ann"),
    "import": lambda broker, _: broker.import_connection("ann", "r"),
    "import: failed": failing(lambda broker: broker.import_connection("ann", "r"), 503, "broker_unavailable"),
    "get: not found": failing(lambda broker: broker.get_connection("ann"), 404, "connection_not_found"),
    "confirm: failed": failing(lambda broker: broker.confirm("ann", "c"), 503, "broker_unavailable"),
    "delete: failed": failing(lambda broker: broker.delete_connection("ann"), 503, "broker_unavailable"),
    "vend: not found": failing(uncached_vend, 404, "connection_not_found"),
    "vend: refused": failing(uncached_vend, 409, "reauthorization_required"),
    "vend: scope": failing(uncached_vend, 409, "insufficient_scope"),
}


@pytest.mark.parametrize("lesson", LESSONS)
def test_what_the_client_learns_drops_that_connections_token(broker, fake, lesson):
    broker.get_token("ann")
    broker.get_token("bob")
    fake.number = 2
    LESSONS[lesson](broker, fake)
    assert [broker.get_token(each).access_token for each in ("ann", "bob")] == ["secret-2", "secret-1"]


@pytest.mark.parametrize("lesson", LESSONS)
def test_what_the_client_learns_overrules_a_vend_in_flight(broker, fake, pool, lesson):
    gate = fake.hold_next()
    slow = pool.submit(broker.get_token, "ann")
    gate.wait()
    fake.number = 2
    LESSONS[lesson](broker, fake)
    gate.open()
    assert slow.result().access_token == "secret-2"
    assert broker.get_token("ann").access_token == "secret-2"


def test_a_late_error_does_not_overrule_a_confirmation(broker, fake, pool):
    fake.error, gate = problem(404, "connection_not_found"), fake.hold_next()
    slow = pool.submit(broker.get_token, "ann")
    gate.wait()
    fake.error = None
    broker.confirm("ann", "c")
    assert broker.get_token("ann").access_token == "secret-1"
    gate.open()
    assert slow.result().access_token == "secret-1"


def test_a_late_response_does_not_replace_a_newer_token(broker, fake, pool):
    gate = fake.hold_next()
    slow = pool.submit(broker.get_token, "ann", min_validity_seconds=1)
    gate.wait()
    fake.number = 2
    broker.get_token("ann")
    gate.open()
    slow.result()
    assert broker.get_token("ann").access_token == "secret-2"


def test_an_outage_does_not_cost_the_cached_token(broker, fake):
    token = broker.get_token("ann")
    fake.number = 2
    failing(uncached_vend, 503, "broker_unavailable")(broker, fake)
    failing(lambda broker: broker.get_connection("ann"), 503, "broker_unavailable")(broker, fake)
    assert broker.get_token("ann") == token


def test_a_vend_in_flight_does_not_bring_a_rejected_token_back(broker, fake, pool):
    token = broker.get_token("ann")
    gate = fake.hold_next()
    slow = pool.submit(uncached_vend, broker)
    gate.wait()
    assert broker.get_token("ann", rejected=token).access_token == "secret-2"
    gate.open()
    assert slow.result().access_token == "secret-2"
    assert broker.get_token("ann").access_token == "secret-2"


def test_a_rejected_token_is_not_served_after_its_report_failed(broker, fake):
    token = broker.get_token("ann")
    fake.report_error = problem(503, "provider_unavailable")
    for rejected in (token, None):
        with pytest.raises(BrokerError, match="provider_unavailable"):
            broker.get_token("ann", rejected=rejected)
    fake.report_error = None
    assert broker.get_token("ann").access_token == "secret-2"


def test_a_rejected_token_is_not_returned_while_it_is_too_new_to_replace(broker, fake):
    token = broker.get_token("ann")
    fake.report_error = problem(429, "refresh_too_soon", 30)
    for rejected in (token, None):
        with pytest.raises(BrokerError, match="refresh_too_soon"):
            broker.get_token("ann", rejected=rejected)
    fake.report_error = None
    assert broker.get_token("ann").access_token == "secret-2"


def test_a_rejected_token_is_not_returned_even_if_the_broker_vends_it_again(serve):
    broker = BrokerClient(serve(in_turn(token_reply())).url)
    with pytest.raises(BrokerError, match="refresh_too_soon"):
        broker.get_token("ann", rejected=broker.get_token("ann"))


def test_a_small_cache_still_remembers_which_tokens_were_rejected(fake_server, fake):
    broker = BrokerClient(fake_server.url, max_cache_entries=1, max_retries=0)
    fake.report_error = problem(503, "provider_unavailable")
    for number, connection_id in [(0, "ann"), (10, "bob")]:
        fake.number = number
        with pytest.raises(BrokerError):
            broker.get_token(connection_id, rejected=broker.get_token(connection_id))
    fake.number, fake.report_error = 0, None
    assert broker.get_token("ann").access_token == "secret-1"


def test_threads_share_one_vend_and_one_report(broker, fake, fake_server, pool):
    rejected = None
    for number in (1, 2):
        gate = fake.hold_next()
        waiting = [pool.submit(broker.get_token, "ann", rejected=rejected) for _ in range(20)]
        gate.wait()
        gate.open()
        (rejected,) = {each.result() for each in waiting}
        assert (rejected.access_token, len(fake_server.seen)) == (f"secret-{number}", number)


def test_an_interrupted_vend_does_not_block_the_next(fake_server):
    def credentials():
        if interruptions:
            raise interruptions.pop()
        return Credentials("key", "secret")

    interruptions = [KeyboardInterrupt()]
    broker = BrokerClient(fake_server.url, credentials=credentials)
    with suppress(KeyboardInterrupt):
        broker.get_token("ann")
    assert fake_server.seen == []
    assert broker.get_token("ann").access_token == "secret-1"


@pytest.mark.parametrize(
    ("options", "expires_in", "later_seconds", "need", "vends"),
    [
        ({}, 3600, 290, {"scopes": ["jobs"]}, 1),
        ({}, 3600, 310, {}, 2),
        ({}, 3600, -10, {}, 2),
        ({}, 400, 110, {}, 2),
        ({}, 400, 110, {"min_validity_seconds": 0}, 1),
        ({}, 3000, 0, {"min_validity_seconds": 3300}, 2),
        ({}, 3600, 0, {"scopes": ["job"]}, 2),
        ({"max_cache_seconds": 0}, 3600, 0, {}, 2),
    ],
)
def test_the_cache_serves_only_a_fresh_and_sufficient_token(
    serve, monkeypatch, options, expires_in, later_seconds, need, vends
):
    server = serve(in_turn(token_reply(expires_in=expires_in)))
    broker, now = BrokerClient(server.url, **options), time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    broker.get_token("ann")
    now += later_seconds
    broker.get_token("ann", **need)
    assert len(server.seen) == vends


def test_a_full_cache_drops_the_least_recently_used_token(fake_server):
    broker = BrokerClient(fake_server.url, max_cache_entries=2)
    for connection_id in "abacab":
        broker.get_token(connection_id)
    assert [seen.path[-1] for seen in fake_server.seen] == list("abcb")
