"""An error reporter records the repr of each local variable of each frame. None of ours may show a secret."""

import asyncio
import traceback

import pytest
import requests
from botocore.credentials import Credentials

import bluebeam_token_broker
from bluebeam_token_broker import BrokerClient, BrokerError
from support import in_turn, problem, token_reply

AWS = Credentials("key", "secret-aws", "secret-session")
PACKAGES = ("bluebeam_token_broker", "botocore", "urllib3", "requests")


def assert_no_secret_in_report(kind, action):
    with pytest.raises(kind) as caught:
        action()
    error, shown = caught.value, []
    while error:
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        ours = [each for each in frames if each.f_globals["__name__"].startswith(PACKAGES)]
        shown += [repr(error), *(f"{each.f_code.co_name}: {dict(each.f_locals)!r}" for each in ours)]
        error = error.__cause__ or error.__context__
    assert len(shown) > 1
    assert [line for line in shown if "secret-" in line] == []


def test_when_credentials_are_refused_and_cannot_be_found_again(serve):
    broker = BrokerClient(serve(in_turn((403, {}))).url, credentials=iter([AWS, None]).__next__)
    assert_no_secret_in_report(BrokerError, lambda: broker.get_token("ann"))


ACTIONS = {
    "vend": lambda broker, name: broker.get_token(name),
    "confirm": lambda broker, name: broker.confirm(name, "secret-confirmation"),
    "import": lambda broker, name: broker.import_connection(name, refresh_token="secret-refresh"),
}


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("name", ["ann", ""])
@pytest.mark.parametrize("reply", [problem(503, "broker_unavailable"), token_reply("secret-1\n"), b"secret-1"])
def test_when_a_call_fails(serve, action, name, reply):
    options = {"url": serve(in_turn(reply)).url, "credentials": AWS, "max_retries": 0}
    assert_no_secret_in_report(BrokerError, lambda: ACTIONS[action](BrokerClient(**options), name))
    broker = bluebeam_token_broker.AsyncBrokerClient(**options, key="secret-key")
    assert_no_secret_in_report(BrokerError, lambda: asyncio.run(ACTIONS[action](broker, name)))


@pytest.mark.parametrize(
    "options",
    [{"url": "http://me:secret-password@127.0.0.1"}, {"key": "secret-key"}, {"key": b"secret-key"}],
)
def test_when_an_option_is_wrong(options):
    assert_no_secret_in_report(ValueError, lambda: BrokerClient(**options))


def test_when_a_body_cannot_be_encoded(fake_server):
    broker = BrokerClient(fake_server.url, credentials=AWS)
    assert_no_secret_in_report(TypeError, lambda: broker.create_link("ann", metadata={"a": object()}))


def test_when_a_rejected_token_cannot_be_replaced(broker, fake, bluebeam, call):
    server, fake.report_error = bluebeam((401, {})), problem(409, "reauthorization_required")
    assert_no_secret_in_report(BrokerError, lambda: call(broker, server.url))


def test_when_requests_cannot_reach_bluebeam(broker, bluebeam):
    server, auth = bluebeam(b""), broker.requests_auth("ann")
    assert_no_secret_in_report(requests.ConnectionError, lambda: requests.get(server.url, auth=auth))


def test_no_object_shows_a_secret(fake_server):
    broker = BrokerClient(fake_server.url, key="secret-key", credentials=AWS)
    parts = [broker.get_token("ann"), broker.requests_auth("ann"), broker.httpx_auth("ann"), broker]
    assert "secret-" not in repr([parts, *map(vars, [*parts[1:], *vars(broker).values()])])
