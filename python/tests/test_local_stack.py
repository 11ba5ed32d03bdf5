"""The client against the real functions and the Bluebeam simulator."""

import asyncio
import os
import subprocess
import sys
import uuid
from datetime import timedelta
from pathlib import Path

import pytest
from botocore.credentials import Credentials

from bluebeam_token_broker import AsyncBrokerClient, BrokerClient, BrokerError
from support import KEY, consent, control


@pytest.fixture
def broker(stack):
    return BrokerClient(stack, timeout_seconds=120)


@pytest.fixture
def ann(broker):
    """The id of a new connection. It has the characters that signing must encode, and is also the user's address."""
    connection_id = f"ann+{uuid.uuid4().hex}@example.com"
    assert consent(broker.create_link(connection_id).url, connection_id)["outcome"] == "connected"
    return connection_id


def me(broker, connection_id, call):
    url = f"{broker.get_token(connection_id).api_base_url}/publicapi/v1/users/me"
    return call(broker, url, connection_id=connection_id).json()["Email"]


def test_a_web_app_links_confirms_reads_and_deletes(broker):
    link = broker.create_link(
        "web.1",
        region="uk",
        scopes=["full_user"],
        return_url="http://127.0.0.1:3000/back",
        expires_in=600,
        expected_email="web@example.com",
        require_confirmation=True,
        metadata={"name": "Zoë"},
    )
    confirmed = broker.confirm("web.1", consent(link.url, "web@example.com")["confirmation"])
    assert (confirmed.status, confirmed.region, confirmed.user.email) == ("active", "uk", "web@example.com")
    assert confirmed.metadata == {"name": "Zoë"}
    assert [entry.event for entry in broker.get_connection("web.1").history] == ["consented"]
    token = broker.get_token("web.1", scopes=["full_user"], min_validity_seconds=600)
    assert abs(token.expires_at - confirmed.authorized_at - timedelta(hours=1)) < timedelta(minutes=5)
    assert (confirmed.token_expires_at, confirmed.blocked_by) == (token.expires_at, None)
    assert link.url not in repr(link)
    assert token.access_token not in f"{token} {token!r}"

    broker.delete_connection("web.1")
    with pytest.raises(BrokerError) as caught:
        broker.get_token("web.1")
    assert (caught.value.code, caught.value.status) == ("connection_not_found", 404)
    assert "Make a link" in caught.value.detail
    assert caught.value.request_id


def test_a_nightly_job_finds_edits_and_checks_connections(stack, broker, ann):
    metadata = {"site name": "Zoë & Co + 1/2 = 50%~*"}
    assert broker.set_metadata(ann, metadata).metadata == metadata
    filters = {"status": "active", "email": ann, "email_contains": "+", "metadata": metadata}
    for prefix in (None, "ann+"):
        assert [each.id for each in broker.connections(prefix=prefix, **filters)] == [ann]
    assert broker.list_connections(email=ann, only="troubled").connections == ()
    control(stack, "advance", seconds=60)
    checked = broker.check(ann)
    assert (checked.checked, checked.token_expires_at) == ("now", broker.vend(ann).expires_at)


def test_a_cursor_leads_to_the_next_page(broker, ann):
    consent(broker.create_link(f"{ann}.2").url, "second@example.com")
    first = broker.list_connections(prefix=ann, limit=1)
    second = broker.list_connections(prefix=ann, limit=1, cursor=first.next_cursor)
    assert [each.id for each in first.connections + second.connections] == [ann, f"{ann}.2"]


def test_an_import_says_that_a_token_does_not_work(broker):
    imported = broker.import_connection("imported.1", "made-up", region="uk", metadata={"from": "old"})
    assert (imported.region, imported.metadata) == ("uk", {"from": "old"})
    assert imported.last_error.code


@pytest.mark.parametrize("end", ["resume", "unpause"])
def test_an_operator_pauses_and_resumes_from_async_code(stack, end):
    async def main():
        broker = AsyncBrokerClient(stack, timeout_seconds=120)
        await broker.pause("de")
        paused = await broker.quick_status()
        await getattr(broker, end)("de")
        return paused, await broker.status()

    paused, resumed = asyncio.run(main())
    assert [each.regions["de"].refreshing for each in (paused, resumed)] == ["paused", "normal"]
    assert paused.regions["de"].since <= resumed.now
    assert (paused.faults.dependencies, resumed.faults.dependencies) == (None, ())


def test_a_self_test_appears_in_the_status(broker):
    before = broker.quick_status().now
    broker.self_test("vend")
    result = broker.status().self_tests["vend"]
    assert (result.faults, result.at >= before) == ((), True)


def test_a_key_vends_within_its_reach(stack, ann, call):
    assert me(BrokerClient(stack, key=KEY), ann, call) == ann


@pytest.mark.parametrize(("key", "code"), [(KEY, "forbidden"), (KEY[:-1] + "x", "invalid_key")])
def test_a_key_is_refused_outside_its_reach(stack, key, code):
    with pytest.raises(BrokerError, match=code):
        BrokerClient(stack, key=key).get_token("bob")


def test_a_token_that_bluebeam_rejects_is_replaced(stack, broker, ann, call):
    old = broker.get_token(ann)
    control(stack, "advance", seconds=3700)
    assert broker.get_token(ann) == old
    assert me(broker, ann, call) == ann
    assert broker.get_token(ann) != old


def test_a_reported_token_is_replaced_once_it_is_old_enough(stack, broker, ann):
    old = broker.get_token(ann)
    for rejected in (old, None):
        with pytest.raises(BrokerError, match="refresh_too_soon"):
            broker.get_token(ann, rejected=rejected)
    control(stack, "advance", seconds=60)
    assert broker.get_token(ann).access_token != old.access_token


def test_calls_run_as_the_new_user_once_get_connection_has_shown_them(broker, ann, call):
    assert me(broker, ann, call) == ann
    consent(broker.create_link(ann, allow_user_change=True).url, "bob@example.com")
    assert broker.get_connection(ann).user.email == "bob@example.com"
    assert me(broker, ann, call) == "bob@example.com"


def test_a_revoked_grant_asks_for_reauthorization(stack, broker, ann, call):
    broker.get_token(ann)
    control(stack, "bluebeam", revoke=ann)
    control(stack, "advance", seconds=3700)
    with pytest.raises(BrokerError, match="reauthorization_required"):
        me(broker, ann, call)
    with pytest.raises(BrokerError, match="reauthorization_required"):
        broker.get_token(ann)
    connection = broker.get_connection(ann)
    assert connection.status == "reauthorization_required"
    assert connection.last_error.at > connection.authorized_at


@pytest.mark.parametrize("connection_id", ["", ".", "..", "a/b", "a?b", "a b", "é", "\ud800", 42, None])
def test_a_bad_id_is_an_invalid_request(broker, connection_id):
    with pytest.raises(BrokerError, match="invalid_request"):
        broker.get_token(connection_id)


def test_wrong_aws_credentials_are_forbidden(stack):
    with pytest.raises(BrokerError, match="forbidden: IAM refused"):
        BrokerClient(stack, credentials=Credentials("local", "wrong")).get_token("ann")


def test_the_package_works_without_requests_and_httpx(stack, ann):
    program = f"""
from importlib.util import find_spec
from bluebeam_token_broker import BrokerClient
print([find_spec(name) for name in ("requests", "httpx", "anyio")], BrokerClient({stack!r}).get_token({ann!r}).scope)
"""
    # python/check installs this copy. The flag -S hides every other installed package.
    alone = Path(sys.prefix, "alone")
    output = subprocess.check_output([sys.executable, "-S", "-c", program], env={**os.environ, "PYTHONPATH": alone})
    assert output.startswith(b"[None, None, None] ")
    assert b"full_user" in output
    assert (alone / "bluebeam_token_broker/py.typed").exists()
