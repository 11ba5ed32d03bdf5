import asyncio
import hashlib
import json
import os
import re
import ssl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import httpx2
import pytest
import requests
import trustme

from bluebeam_token_broker import BrokerClient
from support import CLI, KEY, PATIENCE_SECONDS, ROOT, FakeBroker, Server, in_turn


def allow_only_loopback(event, args):
    host = args[0] if event == "socket.getaddrinfo" else args[1][0] if event == "socket.connect" else "127.0.0.1"
    if host not in ("127.0.0.1", b"127.0.0.1"):
        raise RuntimeError(f"Tests may reach only loopback, not {host}")


def pytest_configure():
    """Keeps the developer's AWS credentials and proxy away from the tests and the programs that they start."""
    sys.addaudithook(allow_only_loopback)
    for name in [
        name for name in os.environ if re.search("^(AWS|BLUEBEAM|SSL)_|_(PROXY|CA_BUNDLE)$", name, re.IGNORECASE)
    ]:
        del os.environ[name]
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG", "NETRC"):
        os.environ[name] = os.devnull


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """The URL of a local stack that all tests share."""
    settings = tmp_path_factory.mktemp("settings") / "settings.json"
    key = {"sha256": hashlib.sha256(KEY.encode()).hexdigest(), "prefix": "ann+"}
    settings.write_text(json.dumps({"apiKeys": {"tests": key}}))
    command = [*CLI, "local", "--port", "0", "--data-dir", tmp_path_factory.mktemp("stack"), "--settings", settings]
    with (
        subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process,
        ThreadPoolExecutor() as pool,
    ):
        try:
            line = next(line for line in process.stdout if "The broker is running" in line)
            pool.submit(process.stdout.read)
            yield re.search(r"http://[\d.:]+", line)[0]
        finally:
            process.terminate()


@pytest.fixture
def serve():
    servers = []

    def start(respond, tls=None):
        servers.append(Server(respond, tls))
        return servers[-1]

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def fake():
    return FakeBroker()


@pytest.fixture
def fake_server(serve, fake):
    return serve(fake)


@pytest.fixture
def broker(fake_server):
    return BrokerClient(fake_server.url, max_retries=0, timeout_seconds=PATIENCE_SECONDS)


@pytest.fixture
def bluebeam(serve, fake):
    def start(*replies):
        server = serve(in_turn(*replies))
        fake.api_base_url = server.url
        return server

    return start


@pytest.fixture
def tls(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("AWS_CA_BUNDLE", str(tmp_path / "ca.pem"))
    monkeypatch.setenv("AWS_REGION", "eu-west-2")
    return context


@pytest.fixture
def pool():
    with ThreadPoolExecutor(20) as executor:
        yield executor


@pytest.fixture(params=["requests", "httpx", "httpx-async", "httpx2", "httpx2-async"])
def call(request):
    """Calls Bluebeam through each library in turn, and follows redirects. `body` is bytes, a file or an iterator."""
    library = httpx2 if "2" in request.param else httpx

    def with_requests(broker, url, method="GET", body=None, connection_id="ann", proxy=None):
        auth = broker.requests_auth(connection_id)
        return requests.request(method, url, data=body, auth=auth, proxies={"http": proxy} if proxy else None)

    def with_httpx(broker, url, method="GET", body=None, connection_id="ann", proxy=None):
        with library.Client(follow_redirects=True, timeout=PATIENCE_SECONDS, proxy=proxy) as client:
            return client.request(method, url, content=body, auth=broker.httpx_auth(connection_id))

    def with_async_httpx(broker, url, method="GET", body=None, connection_id="ann", proxy=None):
        async def blocks():
            for block in body:
                yield block

        async def send():
            content = body if isinstance(body, bytes | None) else blocks()
            async with library.AsyncClient(follow_redirects=True, timeout=PATIENCE_SECONDS, proxy=proxy) as client:
                return await client.request(method, url, content=content, auth=broker.httpx_auth(connection_id))

        return asyncio.run(send())

    return {"requests": with_requests, "httpx": with_httpx, "httpx-async": with_async_httpx}[
        request.param.replace("2", "")
    ]
