import pickle
import time
import traceback
from email.utils import formatdate

import pytest
from botocore.credentials import Credentials

from bluebeam_token_broker import BrokerClient, BrokerError
from bluebeam_token_broker._endpoint import find_endpoint
from support import Gate, in_turn, problem, token_reply

KEY = Credentials("key", "secret")
EXPIRED = (403, {"message": "The security token included in the request is expired"})


@pytest.fixture
def waits(monkeypatch):
    monkeypatch.setattr(time, "sleep", (seconds := []).append)
    return seconds


def error_of(url, **options):
    with pytest.raises(BrokerError) as caught:
        BrokerClient(url, **options).get_token("ann")
    return caught.value


def test_the_region_comes_from_the_option_then_the_url_then_the_environment(monkeypatch):
    gateway, domain = "https://abc.execute-api.eu-west-2.amazonaws.com/", "https://broker.example.com"
    monkeypatch.setenv("AWS_DEFAULT_REGION", "default")
    assert find_endpoint(domain, None).aws_region == "default"
    monkeypatch.setenv("AWS_REGION", "environment")
    assert find_endpoint(domain, None).aws_region == "environment"
    assert find_endpoint(gateway, None).aws_region == "eu-west-2"
    assert find_endpoint(gateway, "option").aws_region == "option"
    assert find_endpoint("http://[::1]:8787", None).aws_region == "us-east-1"


def test_the_url_comes_from_the_environment_and_keeps_its_path(serve, monkeypatch):
    server = serve(in_turn(token_reply()))
    monkeypatch.setenv("BLUEBEAM_BROKER_URL", f"{server.url}/stage/")
    BrokerClient().get_token("ann")
    assert server.seen[0].path == "/stage/v1/tokens/ann"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "BLUEBEAM_BROKER_URL"),
        ({"url": "broker.example.com"}, "BLUEBEAM_BROKER_URL"),
        ({"url": "http://user:password@127.0.0.1"}, "no user or password"),
        ({"url": "http://broker.example.com"}, "must be https"),
        ({"url": "https://broker.example.com"}, "AWS_REGION"),
        ({"timeout_seconds": 0}, "timeout_seconds"),
        ({"max_retries": -1}, "max_retries"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        BrokerClient(**options)


def test_one_string_is_not_taken_for_a_list_of_scopes(broker):
    with pytest.raises(TypeError, match="list of strings"):
        broker.get_token("ann", scopes="jobs")


@pytest.mark.parametrize("as_date", [False, True])
def test_a_retry_waits_as_long_as_retry_after_says(serve, waits, as_date):
    retry_after = formatdate(time.time() + 600, usegmt=True) if as_date else 600
    server = serve(in_turn(problem(503, "provider_unavailable", retry_after), token_reply()))
    assert BrokerClient(server.url, timeout_seconds=1000).get_token("ann").access_token == "secret-1"
    (wait,) = waits
    assert (540 if as_date else 600) < wait < 601


def test_a_wait_past_the_time_limit_raises_at_once_and_the_error_can_be_pickled(serve, waits):
    error = pickle.loads(pickle.dumps(error_of(serve(in_turn(problem(503, "broker_unavailable", 60))).url)))
    assert vars(error) == dict(
        code="broker_unavailable", detail="Do this.", status=503, retry_after_seconds=60, request_id="r1"
    )
    assert waits == []


@pytest.mark.parametrize(
    ("reply", "code", "attempts"),
    [
        (problem(503, "provider_unavailable", "soon"), "provider_unavailable", 4),
        ((429, {"message": "Too Many Requests"}), "throttled", 4),
        ((502, None), "unexpected_reply", 4),
        (b"", "unreachable", 4),
        (problem(429, "refresh_too_soon", 1), "refresh_too_soon", 1),
        (problem(500, "broker_misconfigured"), "broker_misconfigured", 1),
        (problem(409, "reauthorization_required"), "reauthorization_required", 1),
        ((403, {"message": "Forbidden"}), "forbidden", 1),
        ((307, None, {"location": "/elsewhere"}), "unexpected_reply", 1),
        ((200, []), "unexpected_reply", 1),
    ],
)
def test_only_failures_that_may_pass_are_retried(serve, waits, reply, code, attempts):
    server = serve(in_turn(reply))
    assert (error_of(server.url).code, len(server.seen)) == (code, attempts)


def test_a_silent_broker_times_out(serve):
    gate = Gate()
    assert error_of(serve(lambda _: gate.block() or b"").url, timeout_seconds=0.3).code == "timeout"
    gate.open()


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (EXPIRED, "credentials have expired"),
        ((403, {"message": "Signature expired"}, {"Date": formatdate(0, usegmt=True)}), "clock is"),
        ((403, None), "Something other than API Gateway"),
    ],
)
def test_a_403_is_explained(serve, reply, message):
    assert message in error_of(serve(in_turn(reply)).url).detail


@pytest.mark.parametrize(
    "reply",
    [
        (200, {"access_token": "secret-1"}),
        token_reply("secret-1\n"),
        (200, {**token_reply()[1], "expires_at": "secret-1"}),
        (403, {"message": "The canonical string should have been x-amz-security-token:secret-1"}),
        b'HTTP/1.1 200 OK\r\n\r\n{"access_token": "secret-1',
        b'HTTP/1.1 200 OK\r\ncontent-length: 99\r\n\r\n{"access_token": "secret-1',
        b'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n{"access_token": "secret-1"}\r\n',
        b'HTTP/1.1 200 OK\r\ncontent-encoding: gzip\r\n\r\n{"access_token": "secret-1"}',
        b'{"access_token": "secret-1"}\r\n',
    ],
)
def test_no_error_holds_a_token_from_a_broken_response(serve, reply):
    error = error_of(serve(in_turn(reply)).url, max_retries=0)
    assert "secret-1" not in f"{traceback.format_exception(error)} {error!r} {vars(error)}"
    assert error.__context__ is None


def test_a_renewed_credentials_file_is_used_without_a_failed_call(serve, tls, tmp_path, monkeypatch):
    def sign_in(key):
        (tmp_path / "credentials").write_text(f"[default]\naws_access_key_id={key}\naws_secret_access_key=s\n")

    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
    server = serve(lambda seen: token_reply() if f"={valid}/" in seen.headers["authorization"] else EXPIRED, tls)
    broker = BrokerClient(server.url, max_retries=0, max_cache_seconds=0)
    with pytest.raises(BrokerError, match="no_credentials"):
        broker.get_token("ann")
    for valid in ("first", "second"):
        sign_in(valid)
        assert broker.get_token("ann").access_token == "secret-1"
    valid = "third"
    with pytest.raises(BrokerError, match="expired"):
        broker.get_token("ann")
    sign_in(valid)
    assert broker.get_token("ann").access_token == "secret-1"
    assert "/eu-west-2/execute-api/" in server.seen[-1].headers["authorization"]


def test_credentials_that_cannot_be_renewed_are_looked_up_again(fake_server):
    old = Credentials("old", "secret")
    broker = BrokerClient(fake_server.url, credentials=iter([old, KEY]).__next__, max_cache_seconds=0)
    broker.get_token("ann")
    old.get_frozen_credentials = lambda: 1 / 0
    broker.get_token("ann")
    assert "Credential=key/" in fake_server.seen[1].headers["authorization"]


@pytest.mark.parametrize(("no_proxy", "tunnels"), [("", 1), ("example.com", 1), ("example.com,127.0.0.1", 0), ("*", 0)])
def test_https_proxy_is_used_unless_no_proxy_names_the_broker(serve, tls, monkeypatch, no_proxy, tunnels):
    server, proxy = serve(in_turn(token_reply()), tls), serve(in_turn((200, None)))
    monkeypatch.setenv("HTTPS_PROXY", proxy.url.replace("//", "//me:p%40ss@"))
    monkeypatch.setenv("NO_PROXY", no_proxy)
    assert BrokerClient(server.url, credentials=KEY).get_token("ann").access_token == "secret-1"
    assert [seen.headers["proxy-authorization"] for seen in proxy.seen] == ["Basic bWU6cEBzcw=="] * tunnels


@pytest.mark.parametrize(("suffix", "message"), [("", "the proxy, which responded 407"), ("x", "the proxy")])
def test_a_failing_proxy_is_blamed_without_its_password(serve, tls, monkeypatch, suffix, message):
    server, proxy = serve(in_turn(token_reply()), tls), serve(in_turn((407, None)))
    monkeypatch.setenv("HTTPS_PROXY", proxy.url.replace("//", "//me:hunter2@") + suffix)
    error = error_of(server.url, credentials=KEY, max_retries=0)
    assert message in error.detail
    assert "hunter2" not in str(traceback.format_exception(error))


def test_the_local_stack_is_never_called_through_a_proxy(serve, broker, monkeypatch):
    proxy = serve(in_turn((502, None)))
    monkeypatch.setenv("HTTP_PROXY", proxy.url)
    monkeypatch.setenv("HTTPS_PROXY", proxy.url)
    assert broker.get_token("ann").access_token == "secret-1"
    assert proxy.seen == []
