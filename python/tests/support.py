"""Servers on loopback that stand in for the broker, Bluebeam and a proxy, and a user who consents."""

import hashlib
import json
import select
import socket
import threading
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import requests

ROOT = Path(__file__).parents[2]
CLI = ["node", "--require", str(ROOT / "test/support/loopback-only.cjs"), "--import", "tsx", "cli/main.ts"]
# Only a test that is failing waits this long.
PATIENCE_SECONDS = 60
KEY = "bbk_" + "k" * 43
TIME = "2030-01-01T00:00:00.000Z"
CONNECTION = {
    **dict(id="ann", status="active", region="us", scope="full_user", user={"email": None, "bbid": None}, metadata={}),
    **dict(created_at=TIME, authorized_at=TIME, refreshed_at=TIME, next_rotation_at=None, last_error=None),
}


@dataclass
class Seen:
    method: str
    path: str
    headers: Message
    size: int
    body: bytes  # Only the last block is kept, so that the server holds no large upload in memory.


class Server(ThreadingHTTPServer):
    """Records each request. `respond` returns a status, a body and optionally headers, or raw bytes to send."""

    request_queue_size = 128

    def __init__(self, respond, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.respond = respond
        self.seen = []
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        seen = Seen(self.command, self.path, self.headers, 0, b"")
        for block in self.blocks():
            seen.size, seen.body = seen.size + len(block), block
        self.server.seen.append(seen)
        reply = self.server.respond(seen)
        if isinstance(reply, bytes):
            self.wfile.write(reply)
            return
        status, body, headers = (*reply, {})[:3]
        content = b"" if body is None else json.dumps(body).encode()
        self.send_response_only(status)
        for name, value in {"content-length": len(content), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_PUT = do_PATCH = do_DELETE = do_GET

    def do_CONNECT(self):
        self.server.seen.append(seen := Seen(self.command, self.path, self.headers, 0, b""))
        status, _ = self.server.respond(seen)
        self.send_response_only(status)
        self.end_headers()
        if status != 200:
            return
        with socket.create_connection(("127.0.0.1", int(self.path.rpartition(":")[2]))) as far:
            other = {far: self.connection, self.connection: far}
            while (ready := select.select(other, [], [], PATIENCE_SECONDS)[0]) and (data := ready[0].recv(65536)):
                other[ready[0]].sendall(data)

    def blocks(self):
        if self.headers["transfer-encoding"]:
            while size := int(self.rfile.readline(), 16):
                yield self.rfile.read(size + 2)[:-2]
            self.rfile.readline()
        left = int(self.headers["content-length"] or 0)
        while left and (block := self.rfile.read(min(left, 65536))):
            left -= len(block)
            yield block


def token_reply(access_token="secret-1", api_base_url="http://127.0.0.1", expires_in=3600):
    fields = dict(access_token=access_token, api_base_url=api_base_url, expires_in=expires_in)
    return 200, {**fields, "client_id": "app", "expires_at": TIME, "scope": "full_user jobs"}


def problem(status, code, retry_after=None):
    body = {"code": code, "detail": "Do this.", "request_id": "r1"}
    return status, body, {} if retry_after is None else {"Retry-After": retry_after}


def in_turn(*replies):
    """Gives the replies in order, and then repeats the last one."""
    left = list(replies)
    return lambda _: left.pop(0) if len(left) > 1 else left[0]


class FakeBroker:
    """Vends secret-1 until that is reported as rejected, then secret-2, and so on."""

    def __init__(self, api_base_url="http://127.0.0.1"):
        self.api_base_url = api_base_url
        self.number = 1
        self.report_error = None
        self.error = None
        self._gates = []

    def hold_next(self):
        """The next response is decided when its request arrives, but is sent only when the gate opens."""
        self._gates.append(gate := Gate())
        return gate

    def __call__(self, seen):
        reply = self.error or self._decide(seen)
        if self._gates:
            self._gates.pop().block()
        return reply

    def _decide(self, seen):
        if seen.path.startswith("/v1/connections?"):
            return 200, {"connections": [CONNECTION], "next_cursor": None}
        if "tokens/" not in seen.path:
            return (204, None) if seen.method == "DELETE" else (200, CONNECTION)
        current = hashlib.sha256(f"secret-{self.number}".encode()).hexdigest()
        if json.loads(seen.body).get("rejected_token_sha256") == current:
            if self.report_error:
                return self.report_error
            self.number += 1
        return token_reply(f"secret-{self.number}", self.api_base_url)


class Gate:
    def __init__(self):
        self.reached, self.opened = threading.Event(), threading.Event()

    def block(self):
        self.reached.set()
        assert self.opened.wait(PATIENCE_SECONDS)

    def wait(self):
        assert self.reached.wait(PATIENCE_SECONDS)

    def open(self):
        self.opened.set()


def consent(link_url, email):
    """Opens a link and presses Allow on the simulator's page. Returns the query with which the browser lands."""
    with requests.Session() as browser:
        opened = browser.get(link_url, allow_redirects=False)
        form = {"email": email, "decision": "allow"}
        allowed = browser.post(opened.headers["location"], data=form, allow_redirects=False)
        cookie = opened.headers["set-cookie"].split(";")[0]
        landed = browser.get(allowed.headers["location"], headers={"cookie": cookie}, allow_redirects=False)
    return dict(parse_qsl(urlsplit(landed.headers["location"]).query))


def control(stack, route, **body):
    requests.post(f"{stack}/_local/{route}", json=body).raise_for_status()
