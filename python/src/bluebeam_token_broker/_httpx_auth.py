"""Authorizes calls that httpx or httpx2 sends to Bluebeam, from a `Client` or an `AsyncClient`."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Generator
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ._authorizer import Authorizer, authorize, is_for
from ._jobs import Wait, block, run, suspend
from ._models import Token
from ._secret import Secret

# The two libraries have the same interface, but each accepts only its own classes.
LIBRARIES = [import_module(name) for name in ("httpx", "httpx2") if find_spec(name)] or [import_module("httpx")]

if TYPE_CHECKING:
    import httpx
    import httpx2

    class _Auth(httpx.Auth, httpx2.Auth): ...  # type: ignore[misc]
else:
    # The classes are the same one after `httpx2.alias_httpx()`.
    _Auth = type("Auth", tuple(dict.fromkeys(library.Auth for library in LIBRARIES)), {})


class HttpxAuth(_Auth):
    """Keeps no state about a request, so threads and tasks can share one instance."""

    def __init__(self, authorizer: Authorizer) -> None:
        self._authorizer = authorizer

    def sync_auth_flow(self, request: Any) -> Generator[Any, Any, None]:
        first = _Attempt(request, run(self._authorizer.token(block)), is_async=False)
        if second := run(self._retry(first, (yield first.request), block)):
            self._finish(second, (yield second.request))

    async def async_auth_flow(self, request: Any) -> AsyncGenerator[Any, Any]:
        first = _Attempt(request, await self._authorizer.token(suspend), is_async=True)
        if second := await self._retry(first, (yield first.request), suspend):
            self._finish(second, (yield second.request))

    async def _retry(self, first: _Attempt, response: httpx.Response, wait: Wait) -> _Attempt | None:
        if not first.is_rejected_by(response):
            return None
        token = await self._authorizer.replacement(Secret(first.token.access_token), wait)
        if token is None:
            self._authorizer.give_up(response.headers)
            return None
        return first.repeat(response, token)

    def _finish(self, second: _Attempt, response: httpx.Response) -> None:
        if second.is_rejected_by(response):
            self._authorizer.give_up(response.headers)


class _Attempt:
    """A copy of the caller's request that carries one token, and the redirects that httpx follows from it.

    httpx follows redirects without telling the auth, and keeps `client_id` when the origin changes. It does pass the
    `trace` extension on, and calls it just before it writes each request's headers. So the guard runs there.
    """

    def __init__(self, original: httpx.Request, token: Token, is_async: bool) -> None:
        self.token = token
        self._original = original
        self._is_async = is_async
        self._library = next(library for library in LIBRARIES if isinstance(original, library.Request))
        self._is_streamed = not isinstance(original.stream, self._library.ByteStream)
        self._has_sent_stream = False
        self._callers_trace = original.extensions.get("trace")
        self.request = self._library.Request(
            original.method,
            original.url,
            headers=original.headers,
            stream=original.stream,
            extensions={**original.extensions, "trace": self._async_trace if is_async else self._trace},
        )
        if not self._is_streamed:
            self.request.read()  # Event hooks expect `content` to be set. This copies nothing.
        authorize(self.request, token)

    def is_rejected_by(self, response: httpx.Response) -> bool:
        sent = response.request
        saw_token = "Authorization" in sent.headers and is_for(self.token, str(sent.url))
        return response.status_code == 401 and saw_token

    def repeat(self, response: httpx.Response, token: Token) -> _Attempt | None:
        """Repeats only the request that got the 401, because a request before a redirect may have made a change."""
        last = response.request
        if (self._is_streamed and last.method == self.request.method) or not is_for(token, str(last.url)):
            return None
        extensions = self._original.extensions
        again = self._library.Request(
            last.method, last.url, headers=last.headers, stream=last.stream, extensions=extensions
        )
        return _Attempt(again, token, self._is_async)

    def _trace(self, event: str, info: dict[str, Any]) -> None:
        self._guard(event, info)
        if self._callers_trace:
            self._callers_trace(event, info)

    async def _async_trace(self, event: str, info: dict[str, Any]) -> None:
        self._guard(event, info)
        if self._callers_trace:
            await self._callers_trace(event, info)

    def _guard(self, event: str, info: dict[str, Any]) -> None:
        if not event.endswith(".send_request_headers.started"):
            return
        outgoing = info["request"]
        # The target is a path, except in a request to a proxy.
        target = outgoing.url.target
        if not is_for(self.token, (bytes(outgoing.url) if target.startswith(b"/") else target).decode()):
            outgoing.headers = [
                each for each in outgoing.headers if each[0].lower() not in (b"authorization", b"client_id")
            ]
        if self._is_streamed and outgoing.stream is self._original.stream:
            # After a 307 or 308 httpx would send the stream again, and an iterator would arrive as an empty body.
            if self._has_sent_stream:
                raise self._library.StreamConsumed
            self._has_sent_stream = True
