"""`requests_auth` and `httpx_auth`. A test that takes `call` runs with each library, blocking and not."""

import asyncio
import io
import subprocess
import sys
import tracemalloc
from contextlib import suppress

import httpx
import httpx2
import pytest
import requests

from bluebeam_token_broker import BrokerError
from support import in_turn, problem

OK, DENIED = (200, {}), (401, {"message": "Denied"})


def redirect(location, status=302):
    return status, None, {"location": location}


def carried(server):
    return [(seen.headers["authorization"], seen.headers["client_id"]) for seen in server.seen]


def tokens(*numbers):
    return [(f"Bearer secret-{number}", "app") if number else (None, None) for number in numbers]


def test_a_401_is_reported_and_the_request_is_repeated_with_its_body(broker, bluebeam, call):
    server = bluebeam(DENIED, OK)
    assert call(broker, server.url, "POST", b"drawing").status_code == 200
    assert carried(server) == tokens(1, 2)
    assert [seen.body for seen in server.seen] == [b"drawing"] * 2


def test_a_second_401_is_returned_and_its_token_leaves_the_cache(broker, fake, bluebeam, call):
    server = bluebeam(DENIED)
    response = call(broker, server.url)
    assert (response.status_code, response.json()) == DENIED
    assert "scopes" in response.headers["broker-advice"]
    assert carried(server) == tokens(1, 2)
    fake.number = 3
    assert broker.get_token("ann").access_token == "secret-3"


def test_a_401_for_a_token_that_is_too_new_is_returned_and_other_calls_go_on(broker, fake, bluebeam, call):
    server, fake.report_error = bluebeam(DENIED, OK), problem(429, "refresh_too_soon", 30)
    response = call(broker, server.url)
    assert (response.status_code, response.json()) == DENIED
    assert "scopes" in response.headers["broker-advice"]
    assert call(broker, server.url).status_code == 200
    with pytest.raises(BrokerError, match="refresh_too_soon"):
        broker.get_token("ann")


def test_a_failed_report_raises_the_brokers_error(broker, fake, bluebeam, call):
    server, fake.report_error = bluebeam(DENIED), problem(409, "reauthorization_required")
    with pytest.raises(BrokerError, match="reauthorization_required"):
        call(broker, server.url)


def test_a_replacement_for_another_region_is_not_sent_to_the_old_one(broker, fake, serve, bluebeam, call):
    server = bluebeam(DENIED)
    broker.get_token("ann")
    fake.api_base_url = serve(in_turn(OK)).url
    assert call(broker, server.url).status_code == 401
    assert carried(server) == tokens(1)


def test_another_origin_is_refused_without_quoting_its_url(broker, serve, bluebeam, call):
    home, other = bluebeam(OK), serve(in_turn(OK))
    for url in (other.url, home.url.replace("http", "https"), other.url.replace("//", f"//{home.url[7:]}@")):
        with pytest.raises(ValueError, match="may be sent only to") as caught:
            call(broker, f"{url}/?signature=secret")
        assert "secret" not in str(caught.value)
    assert home.seen == other.seen == []


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_both_headers_follow_a_redirect_only_within_the_origin(broker, serve, bluebeam, call, status):
    other = serve(in_turn(redirect("/file", status), OK))
    home = bluebeam(redirect("/moved", status), redirect(other.url, status))
    assert call(broker, home.url).status_code == 200
    assert (carried(home), carried(other)) == (tokens(1, 1), tokens(None, None))


@pytest.mark.parametrize("prefix", ["//", "HTTP://", "////", "http:////"])
def test_no_spelling_of_a_location_takes_the_headers_to_another_origin(broker, serve, bluebeam, call, prefix):
    home, other = bluebeam(OK), serve(in_turn(OK))
    # Libraries disagree on where the last two spellings lead, or refuse them. The proxy receives whatever is sent.
    proxy = serve(in_turn(redirect(f"{prefix}{other.url[7:]}/file"), OK))
    with suppress(requests.exceptions.InvalidURL, httpx.RemoteProtocolError, httpx2.RemoteProtocolError):
        call(broker, home.url, proxy=proxy.url)
    assert len(proxy.seen) == 2 or "////" in prefix
    assert carried(proxy) == tokens(*(seen.path.startswith(f"{home.url}/") and 1 for seen in proxy.seen))


def test_a_redirect_after_the_retry_gets_the_new_token_and_is_guarded_too(broker, serve, bluebeam, call):
    other = serve(in_turn(OK))
    home = bluebeam(DENIED, redirect("/moved"), redirect(other.url))
    assert call(broker, home.url).status_code == 200
    assert (carried(home), carried(other)) == (tokens(1, 2, 2), tokens(None))


@pytest.mark.parametrize("comes_back", [False, True])
def test_a_401_to_a_request_without_the_token_is_not_reported(broker, fake_server, serve, bluebeam, call, comes_back):
    other = serve(lambda _: redirect(home.url) if comes_back else DENIED)
    home = bluebeam(redirect(other.url), DENIED)
    assert call(broker, home.url).status_code == 401
    assert (carried(other), len(fake_server.seen)) == (tokens(None), 1)


def test_a_post_is_not_repeated_when_the_page_that_it_redirects_to_gets_a_401(broker, bluebeam, call):
    server = bluebeam(redirect("/result", 303), DENIED, OK)
    assert call(broker, server.url, "POST", iter([b"drawing"])).status_code == 200
    assert [seen.method for seen in server.seen] == ["POST", "GET", "GET"]


def test_a_netrc_entry_replaces_no_token_after_a_redirect(broker, serve, bluebeam, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login me password pw")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    other = serve(in_turn(OK))
    home = bluebeam(redirect("/a"), redirect("/b"), DENIED, redirect("/c"), redirect(other.url))
    assert requests.get(home.url, auth=broker.requests_auth("ann")).status_code == 200
    assert (carried(home), carried(other)) == (tokens(1, 1, 1, 2, 2), [("Basic bWU6cHc=", None)])


@pytest.mark.parametrize("setup", ["sys.modules['httpx'] = None", "httpx2.alias_httpx()"])
def test_httpx2_works_without_httpx(fake_server, bluebeam, setup):
    program = f"""
import sys, httpx2
{setup}
from bluebeam_token_broker import BrokerClient
httpx2.get({bluebeam(DENIED, OK).url!r}, auth=BrokerClient({fake_server.url!r}).httpx_auth("ann")).raise_for_status()
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_redirect_that_the_caller_follows_by_hand_is_guarded(broker, serve, bluebeam):
    other = serve(in_turn(OK))
    home = bluebeam(redirect(other.url))
    with requests.Session() as session, httpx.Client() as client:
        session.send(session.get(home.url, auth=broker.requests_auth("ann"), allow_redirects=False).next)
        client.send(client.get(home.url, auth=broker.httpx_auth("ann")).next_request)
    assert carried(other) == tokens(None, None)


def test_an_iterator_is_not_repeated_after_a_401_but_the_next_call_has_a_new_token(broker, bluebeam, call):
    server = bluebeam(DENIED, OK)
    assert [call(broker, server.url, "PUT", iter([b"drawing"])).status_code for _ in range(2)] == [401, 200]
    assert carried(server) == tokens(1, 2)
    assert [seen.body for seen in server.seen] == [b"drawing"] * 2


def test_an_iterator_is_not_repeated_after_a_307(broker, bluebeam, call):
    server = bluebeam(redirect("/moved", 307), OK)
    with pytest.raises((httpx.StreamConsumed, httpx2.StreamConsumed, requests.exceptions.UnrewindableBodyError)):
        call(broker, server.url, "PUT", iter([b"drawing"]))
    assert len(server.seen) == 1


@pytest.fixture
def peak_megabytes():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()


def test_a_large_upload_is_not_held_in_memory(broker, bluebeam, call, peak_megabytes):
    server = bluebeam(OK)
    call(broker, server.url, "PUT", (bytes(2**18) for _ in range(256)))
    assert server.seen[0].size == 64 * 2**20
    assert peak_megabytes() < 16


@pytest.mark.parametrize("first", [DENIED, redirect("/moved", 307)])
def test_requests_sends_a_large_file_again_from_where_it_began(broker, bluebeam, tmp_path, peak_megabytes, first):
    server = bluebeam(first, OK)
    with (tmp_path / "drawing.pdf").open("w+b") as file:
        file.truncate(64 * 2**20 + 5)
        file.seek(5)
        assert requests.put(server.url, data=file, auth=broker.requests_auth("ann")).status_code == 200
    assert [seen.size for seen in server.seen] == [64 * 2**20] * 2
    assert peak_megabytes() < 16


@pytest.mark.parametrize("as_form", [False, True])
def test_httpx_returns_the_401_to_a_file_instead_of_sending_an_empty_one(broker, bluebeam, as_form):
    server, file = bluebeam(DENIED, OK), io.BytesIO(b"drawing")
    body = {"files": {"file": file}} if as_form else {"content": file}
    assert httpx.put(server.url, **body, auth=broker.httpx_auth("ann")).status_code == 401
    assert (len(server.seen), broker.get_token("ann").access_token) == (1, "secret-2")


def test_a_streamed_download_is_left_unread_after_a_retry(broker, bluebeam):
    server = bluebeam(DENIED, OK, DENIED, OK)
    with requests.get(server.url, auth=broker.requests_auth("ann"), stream=True) as response:
        assert response.raw.read() == b"{}"
    with httpx.stream("GET", server.url, auth=broker.httpx_auth("ann")) as response:
        assert list(response.iter_raw()) == [b"{}"]


def test_httpx_keeps_the_callers_trace_and_event_hooks(broker, bluebeam):
    server, events, bodies = bluebeam(DENIED, OK), [], []
    hooks = {"request": [lambda request: bodies.append(request.content)]}
    with httpx.Client(auth=broker.httpx_auth("ann"), event_hooks=hooks) as client:
        client.post(server.url, content=b"drawing", extensions={"trace": lambda event, _: events.append(event)})
    assert (events.count("http11.send_request_headers.started"), bodies) == (2, [b"drawing"] * 2)


@pytest.mark.parametrize("waits_for", ["vend", "report"])
def test_the_event_loop_runs_and_can_cancel_while_the_broker_is_slow(broker, fake, bluebeam, waits_for):
    server = bluebeam(DENIED)
    if waits_for == "report":
        broker.get_token("ann")
    gate = fake.hold_next()

    async def main():
        async with httpx.AsyncClient(auth=broker.httpx_auth("ann"), timeout=None) as client:
            task = asyncio.create_task(client.get(server.url))
            await asyncio.to_thread(gate.wait)
            task.cancel()
            await asyncio.wait([task])
            gate.open()
            return task.cancelled()

    assert asyncio.run(main())
