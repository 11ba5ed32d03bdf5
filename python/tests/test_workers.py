"""Forks, pickles, signals and time limits, as servers and task queues use them."""

import contextvars
import copy
import os
import pickle
import signal
import subprocess
import sys
import threading

import httpx
import pytest
import requests
from botocore.credentials import Credentials
from botocore.exceptions import ProfileNotFound

from bluebeam_token_broker import BrokerClient, BrokerError, _cache
from support import KEY, PATIENCE_SECONDS, Gate

AWS = Credentials("key", "aws-secret")


def once(action, then):
    """Returns a function that runs `action` on its first call only, and always returns what `then` returns."""
    left = [action]

    def function(*args):
        if left:
            left.pop()()
        return then(*args)

    return function


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
@pytest.mark.parametrize("busy_with", ["broker", "credentials", "cache"])
def test_a_forked_child_waits_for_no_thread_of_its_parent(fake_server, fake, pool, monkeypatch, busy_with):
    gate, credentials = fake.hold_next() if busy_with == "broker" else Gate(), AWS
    if busy_with == "credentials":
        credentials = once(gate.block, lambda: AWS)
    if busy_with == "cache":  # The cache holds its lock while it calls this.
        monkeypatch.setattr(_cache, "_put", once(gate.block, _cache._put))
    broker = BrokerClient(fake_server.url, credentials=credentials, timeout_seconds=PATIENCE_SECONDS)
    pool.submit(broker.get_token, "ann")
    gate.wait()
    if (child := os.fork()) == 0:
        signal.alarm(PATIENCE_SECONDS // 4)
        try:
            os._exit(0 if broker.get_token("ann").access_token == "secret-1" else 1)
        finally:
            os._exit(1)
    _, status = os.waitpid(child, 0)
    gate.open()
    assert status == 0


@pytest.mark.parametrize("credentials", [None, AWS])
def test_a_pickled_client_keeps_its_options_and_holds_no_token(fake_server, credentials):
    broker = BrokerClient(fake_server.url, credentials=credentials, max_cache_entries=1)
    broker.get_token("ann")
    assert b"secret-1" not in pickle.dumps(broker)
    loaded = pickle.loads(pickle.dumps(broker))
    assert [loaded.get_token(each).access_token for each in ("ann", "bob", "ann")] == ["secret-1"] * 3
    assert len(fake_server.seen) == 4
    assert f"Credential={'key' if credentials else 'local'}/" in fake_server.seen[-1].headers["authorization"]


def test_a_pickle_holds_no_secret_from_the_environment(serve, fake, tls, monkeypatch):
    for name, value in {"AWS_ACCESS_KEY_ID": "a", "AWS_SECRET_ACCESS_KEY": KEY, "BLUEBEAM_BROKER_KEY": KEY}.items():
        monkeypatch.setenv(name, value)
    broker = BrokerClient(serve(fake, tls).url)
    broker.get_connection("ann")
    assert KEY.encode() not in pickle.dumps(broker)


def test_pickled_auth_objects_work(fake_server, bluebeam):
    server, broker = bluebeam((200, {})), BrokerClient(fake_server.url, key=KEY)
    requests.get(server.url, auth=pickle.loads(pickle.dumps(broker.requests_auth("ann"))))
    httpx.get(server.url, auth=pickle.loads(pickle.dumps(broker.httpx_auth("ann"))))
    assert [seen.headers["authorization"] for seen in server.seen] == ["Bearer secret-1"] * 2
    assert [seen.headers["authorization"] for seen in fake_server.seen] == [f"Bearer {KEY}"] * 2


def test_a_pickled_response_holds_neither_the_token_nor_the_client(fake_server, bluebeam):
    server = bluebeam((401, {}), (302, None, {"location": "/moved"}), (200, {"a": 1}))
    auth = BrokerClient(fake_server.url, credentials=lambda: AWS).requests_auth("ann")
    response = requests.get(server.url, auth=auth)
    assert b"secret-" not in (pickled := pickle.dumps(response))
    assert pickle.loads(pickled).json() == {"a": 1}
    assert copy.deepcopy(response).request.headers["authorization"] == "Bearer secret-2"


@pytest.mark.parametrize("kind", [Exception, TimeoutError, ValueError, RuntimeError])
@pytest.mark.parametrize("busy_with", ["broker", "credentials"])
def test_an_exception_from_a_signal_handler_reaches_its_caller_alone(fake_server, fake, pool, kind, busy_with):
    def time_is_up(*_):
        if not handled.is_set():
            handled.set()
            raise error

    def interrupt():
        gate.wait()
        other = pool.submit(broker.get_token, "ann")
        # Python does not notice a signal that arrives just as a thread begins to wait.
        while not handled.wait(0.02):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
        return other

    handled = threading.Event()
    error, gate = kind("time is up"), fake.hold_next() if busy_with == "broker" else Gate()
    credentials = AWS if busy_with == "broker" else once(gate.block, lambda: AWS)
    broker = BrokerClient(fake_server.url, credentials=credentials)
    previous, other = signal.signal(signal.SIGUSR1, time_is_up), pool.submit(interrupt)
    try:
        with pytest.raises(kind) as caught:
            broker.get_token("ann")
    finally:
        handled.set()
        gate.open()
        other.result()
        signal.signal(signal.SIGUSR1, previous)
    assert caught.value is error
    assert other.result().result().access_token == "secret-1"


def test_a_credentials_functions_own_exception_reaches_the_caller(fake_server):
    def credentials():
        raise errors.pop()

    errors = [ProfileNotFound(profile="p"), ConnectionError("The vault is down.")]
    broker = BrokerClient(fake_server.url, credentials=credentials)
    with pytest.raises(ConnectionError, match="vault"):
        broker.get_token("ann")
    with pytest.raises(BrokerError, match="no_credentials"):
        broker.get_token("ann")


def test_a_credentials_function_sees_the_callers_context(fake_server):
    (current := contextvars.ContextVar("credentials")).set(AWS)
    assert BrokerClient(fake_server.url, credentials=current.get).get_token("ann").access_token == "secret-1"


def test_the_time_limit_covers_a_search_for_credentials(fake_server):
    gate = Gate()
    broker = BrokerClient(fake_server.url, credentials=once(gate.block, lambda: AWS), timeout_seconds=0.05)
    with pytest.raises(BrokerError, match="timeout"):
        broker.delete_connection("ann")
    assert not gate.opened.is_set()
    gate.open()


def test_the_client_works_where_no_thread_can_start(fake_server):
    program = f"""
import atexit, threading
from bluebeam_token_broker import BrokerClient

def refuse(thread):
    raise RuntimeError("can't create new thread at interpreter shutdown")

threading.Thread.start = refuse
atexit.register(lambda: print(BrokerClient({fake_server.url!r}).get_token("ann").access_token))
"""
    assert subprocess.check_output([sys.executable, "-c", program]) == b"secret-1\n"
