"""The two clients have every method of the Node client, and the models have every field of the API."""

import asyncio
import inspect
import json
import re
from dataclasses import fields, is_dataclass
from typing import get_args
from unittest.mock import Mock, create_autospec

import pytest

from bluebeam_token_broker import AsyncBrokerClient, BrokerClient, BrokerError, BrokerStatus, Connection
from support import CONNECTION, ROOT, TIME, in_turn, problem

SCHEMAS = json.loads((ROOT / "docs/openapi.json").read_text())["components"]["schemas"]


def methods(client):
    return {name: inspect.signature(getattr(client, name)) for name in dir(client) if not name.startswith("_")}


def test_both_clients_have_the_node_clients_methods():
    source = (ROOT / "client/broker-client.ts").read_text().partition("export class BrokerClient")[2]
    in_node = {re.sub("([A-Z])", r"_\1", name).lower() for name in re.findall(r"\n  (?:async )?\*?(\w+)[(<]", source)}
    assert set(methods(BrokerClient)) == in_node - {"constructor", "fetch"} | {"requests_auth", "httpx_auth"}
    assert methods(AsyncBrokerClient) == methods(BrokerClient)


def test_requests_have_every_field_of_the_api():
    def parameters(name):
        return set(methods(BrokerClient)[name].parameters) - {"self", "connection_id"}

    assert parameters("create_link") == set(SCHEMAS["LinkRequest"]["properties"])
    assert parameters("import_connection") == set(SCHEMAS["ImportRequest"]["properties"])


def names_in_type(kind):
    if is_dataclass(kind):
        return {each.name.removesuffix("_"): names_in_type(each.type) for each in fields(kind)}
    return next(filter(None, map(names_in_type, get_args(kind))), {})


def names_in_schema(schema):
    if "$ref" in schema:
        return names_in_schema(SCHEMAS[schema["$ref"].rpartition("/")[2]])
    if "properties" in schema:
        return {name: names_in_schema(each) for name, each in schema["properties"].items()}
    inner = [*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")]
    return next(filter(None, map(names_in_schema, filter(None, inner))), {})


@pytest.mark.parametrize(("model", "schema"), [(Connection, "DescribedConnection"), (BrokerStatus, "BrokerStatus")])
def test_models_have_every_field_of_the_api(model, schema):
    assert names_in_type(model) == names_in_schema(SCHEMAS[schema])


def test_a_newer_brokers_additions_are_ignored_and_a_missing_field_is_an_error(serve):
    newer, broken = {**CONNECTION, "new": 1, "blocked_by": "new"}, {**CONNECTION, "status": None}
    broker = BrokerClient(serve(in_turn((200, newer), (200, broken))).url)
    assert broker.get_connection("ann").blocked_by == "new"
    with pytest.raises(BrokerError, match="unexpected_reply"):
        broker.get_connection("ann")


def test_a_response_without_a_list_is_not_taken_for_an_empty_one(serve):
    with pytest.raises(BrokerError, match="unexpected_reply"):
        list(BrokerClient(serve(in_turn((200, {}))).url).connections())


def test_a_change_of_region_is_read_from_the_history(serve):
    entry = {"at": TIME, "event": "consented", "code": "region_changed", "regions": {"from": "us", "to": "uk"}}
    broker = BrokerClient(serve(in_turn((200, {**CONNECTION, "history": [entry]}))).url)
    assert vars(broker.get_connection("ann").history[0].regions) == {"from_": "us", "to": "uk"}


def test_an_older_broker_gives_its_full_status_for_the_quick_one(serve):
    status = {
        **dict(callback_url="url", now=TIME, last_sweep_at=None, parked=0, connections=None, grace_seconds=0),
        **dict(default_region="us", previous_keys=0, faults={"table": [], "settings": []}),
        "refusals": {"last_day": 0, "are_many": False},
        "regions": {"us": {"credentials": "accepted", "refreshing": "normal", "since": None}},
    }
    server = serve(lambda seen: problem(400, "invalid_request") if "?" in seen.path else (200, status))
    found = BrokerClient(server.url).quick_status()
    assert (found.regions["us"].credentials, found.self_tests, found.faults.dependencies) == ("accepted", None, None)


@pytest.fixture
def pages(serve):
    def page(ids, cursor):
        return 200, {"connections": [{**CONNECTION, "id": each} for each in ids], "next_cursor": cursor}

    return serve(in_turn(page("ab", "1"), page("", "2"), page("c", None)))


def test_the_iterator_fetches_pages_as_needed_and_goes_on_after_an_empty_one(pages):
    connections = BrokerClient(pages.url).connections(status="active")
    assert (next(connections).id, len(pages.seen)) == ("a", 1)
    assert [each.id for each in connections] == ["b", "c"]
    assert pages.seen[-1].path == "/v1/connections?status=active&limit=100&cursor=2"


def test_both_clients_iterate_inside_an_event_loop(pages):
    async def main():
        found = [each.id async for each in AsyncBrokerClient(pages.url).connections()]
        return found, [each.id for each in BrokerClient(pages.url).connections()]

    assert asyncio.run(main()) == (["a", "b", "c"], ["c"])


def test_vend_asks_the_broker_and_replaces_the_cached_token(broker, fake, fake_server):
    broker.get_token("ann")
    fake.number = 2
    assert broker.vend("ann").access_token == broker.get_token("ann").access_token == "secret-2"
    assert len(fake_server.seen) == 2


def test_a_mock_of_the_blocking_client_returns_no_coroutine():
    for mock in (Mock(spec=BrokerClient), create_autospec(BrokerClient, instance=True)):
        mock.get_token.return_value = "token"
        assert mock.get_token("ann", scopes=[]) == "token"
