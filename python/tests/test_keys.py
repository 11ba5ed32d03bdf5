import pytest
from botocore.credentials import Credentials

from bluebeam_token_broker import BrokerClient, BrokerError
from support import KEY, in_turn, problem

REFUSALS = [problem(401, "invalid_key"), problem(403, "forbidden"), (404, {"message": "Not Found"})]


def schemes(server):
    return [seen.headers["authorization"].split()[0] for seen in server.seen]


@pytest.mark.parametrize("is_given", [True, False])
def test_a_key_needs_no_aws_credentials_or_region(serve, fake, tls, monkeypatch, is_given):
    server = serve(fake, tls)
    monkeypatch.delenv("AWS_REGION")
    monkeypatch.setenv("BLUEBEAM_BROKER_KEY", "other" if is_given else f"{KEY}\n")
    broker = BrokerClient(server.url, key=KEY if is_given else None)
    assert broker.get_token("ann", rejected=broker.get_token("ann")).access_token == "secret-2"
    sent = [(seen.path, seen.headers["authorization"]) for seen in server.seen]
    assert sent == [("/v1/keyed-tokens/ann", f"Bearer {KEY}")] * 2
    with pytest.raises(ValueError, match="AWS_REGION"):
        broker.get_connection("ann")


@pytest.mark.parametrize(("variable", "credentials"), [(KEY, Credentials("a", "b")), (" ", None)])
def test_the_variable_is_ignored_if_empty_or_if_credentials_are_given(fake_server, monkeypatch, variable, credentials):
    monkeypatch.setenv("BLUEBEAM_BROKER_KEY", variable)
    BrokerClient(fake_server.url, credentials=credentials).get_token("ann")
    assert schemes(fake_server) == ["AWS4-HMAC-SHA256"]


def test_only_vends_use_the_key(fake_server):
    broker = BrokerClient(fake_server.url, key=KEY, credentials=Credentials("a", "b"))
    broker.get_connection("ann")
    broker.vend("ann")
    assert schemes(fake_server) == ["AWS4-HMAC-SHA256", "Bearer"]


@pytest.mark.parametrize("refusal", REFUSALS)
def test_a_client_that_manages_connections_signs_if_the_variables_key_is_refused(serve, fake, monkeypatch, refusal):
    server = serve(lambda seen: refusal if "keyed" in seen.path else fake(seen))
    monkeypatch.setenv("BLUEBEAM_BROKER_KEY", KEY)
    broker, with_own_key = BrokerClient(server.url), BrokerClient(server.url, key=KEY)
    with pytest.raises(BrokerError, match="came from BLUEBEAM_BROKER_KEY"):
        broker.get_token("ann")
    broker.get_connection("ann")
    assert broker.get_token("ann").access_token == "secret-1"
    with_own_key.get_connection("ann")
    with pytest.raises(BrokerError):
        with_own_key.get_token("ann")


def test_a_broker_without_keys_is_explained(serve):
    with pytest.raises(BrokerError, match="takes no API keys"):
        BrokerClient(serve(in_turn(REFUSALS[2])).url, key=KEY).get_token("ann")


def test_a_key_that_cannot_be_sent_is_refused(fake_server):
    with pytest.raises(ValueError, match="not empty"):
        BrokerClient(fake_server.url, key="")
    with pytest.raises(BrokerError, match="invalid_key"):
        BrokerClient(fake_server.url, key="bbk_a\nb").get_token("ann")
    assert fake_server.seen == []
