"""What the blocking and the async client share: their options, their cache, and how a call is made."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import quote, urlencode

from botocore.credentials import Credentials

from ._authorizer import Authorizer
from ._cache import Need, TokenCache
from ._credentials import CredentialSource
from ._endpoint import find_endpoint
from ._errors import BrokerError
from ._jobs import Job, Wait
from ._models import Connection, ConnectionPage, Token, parse
from ._secret import conceal
from ._transport import Call, Transport, path_of

if TYPE_CHECKING:
    import requests.auth

    from ._httpx_auth import HttpxAuth

# These errors show that a cached token may no longer match its connection.
EVICTING_CODES = ("connection_not_found", "reauthorization_required", "insufficient_scope")

T = TypeVar("T")


class _Client:
    _wait: Wait

    def __init__(
        self,
        url: str | None = None,
        *,
        key: str | None = None,
        aws_region: str | None = None,
        credentials: Credentials | CredentialSource | None = None,
        timeout_seconds: float = 30,
        max_retries: int = 3,
        max_cache_seconds: float = 300,
        max_cache_entries: int = 1000,
    ) -> None:
        """Create one client and share it, because it holds the token cache.

        Args:
            url: The stack's `ApiUrl`. By default, the environment's `BLUEBEAM_BROKER_URL`.
            key: An API key, with which getting a token needs no AWS credentials. Other calls are still signed. By
                default the environment's `BLUEBEAM_BROKER_KEY`, unless `credentials` is given.
            aws_region: The region to sign for. By default the one in the URL, or else the environment's `AWS_REGION`.
            credentials: botocore credentials, or a function that returns them. By default the standard AWS chain, or
                the local stack's credentials for http on loopback.
            timeout_seconds: The time limit for a call to the broker, including its retries.
            max_retries: How many times a call is retried after a 429, a 5xx or a network error.
            max_cache_seconds: How long a token is served before the broker is asked again. 0 turns the cache off.
            max_cache_entries: How many connections' tokens are cached.
        """
        url, key = url and conceal(url), None if key is None else conceal(key)
        if key is not None and not key.strip():
            raise ValueError("key must be a string that is not empty.")
        if not (timeout_seconds > 0 and max_cache_entries > 0):
            raise ValueError("timeout_seconds and max_cache_entries must be greater than 0.")
        if not (max_retries >= 0 and max_cache_seconds >= 0):
            raise ValueError("max_retries and max_cache_seconds must be 0 or greater.")
        endpoint = find_endpoint(url, aws_region)
        self._transport = Transport(endpoint, key, credentials, timeout_seconds, max_retries)
        if not self._transport.key:
            endpoint.signing_region()  # Every call will need the region, so a missing one is reported now.
        self._cache = TokenCache(self._transport, max_cache_seconds, max_cache_entries)

    def evict(self, connection_id: str) -> None:
        """Drops the connection's cached token. The result of a request that is in flight is not cached either."""
        self._cache.evict(connection_id)

    def requests_auth(self, connection_id: str) -> "requests.auth.AuthBase":
        """Returns an `auth` for requests that calls Bluebeam as the connection's user, and retries once after a 401."""
        from ._requests_auth import RequestsAuth

        return RequestsAuth(Authorizer(self._cache, connection_id))

    def httpx_auth(self, connection_id: str) -> "HttpxAuth":
        """Returns the same as `requests_auth` for httpx and httpx2. It works with both `Client` and `AsyncClient`."""
        from ._httpx_auth import HttpxAuth

        return HttpxAuth(Authorizer(self._cache, connection_id))

    def _need(self, connection_id: str, seconds: int | None, scopes: Iterable[str] | None, bad: Token | None) -> Need:
        digest = self._cache.reject(connection_id, conceal(bad.access_token)) if bad else None
        return Need(seconds, _scope_tuple(scopes), digest)

    async def _call(self, call: Call[T], changes: str | None = None) -> T:
        """`changes` names a connection whose grant the call may replace or delete, even if the call fails."""
        job: Job[T] = Job(self._transport.timeout_seconds)
        try:
            job.start(lambda: self._transport.send(call, job))
            await job.wait(self._wait)
            return job.result()
        finally:
            job.is_abandoned = True
            if changes:
                self.evict(changes)
                if not job.future.done():  # The caller has stopped waiting, and the change may still be made.
                    job.future.add_done_callback(lambda _: self.evict(changes))

    async def _describe(self, method: str, connection_id: str, body: Mapping[str, object] | None) -> Connection:
        try:
            connection = await self._call(_about(connection_id, method, "connections", body))
        except BrokerError as error:
            if error.code in EVICTING_CODES:
                self.evict(connection_id)
            raise
        # A token does not say which grant it came from, so the cached one may belong to an earlier user.
        self.evict(connection_id)
        return connection

    async def _list(self, prefix: str | None, metadata: Mapping[str, str] | None, **query: object) -> ConnectionPage:
        given = {name: value for name, value in query.items() if value is not None}
        given |= {f"metadata.{name}": value for name, value in (metadata or {}).items()}
        path = "/v1/connections" if prefix is None else path_of("listings", prefix)
        # An AWS signature requires %20 for a space.
        search = f"?{urlencode(given, quote_via=quote)}" if given else ""
        page = await self._call(Call("GET", path + search, partial(parse, ConnectionPage)))
        for connection in page.connections:
            self.evict(connection.id)
        return page


def _about(connection_id: str, method: str, resource: str, body: Mapping[str, object] | None) -> Call[Connection]:
    return Call(method, path_of(resource, connection_id), partial(parse, Connection), body)


def _scope_tuple(scopes: Iterable[str] | None) -> tuple[str, ...] | None:
    if isinstance(scopes, str):
        raise TypeError('scopes must be a list of strings, such as ["full_user"], not one string.')
    return None if scopes is None else tuple(scopes)
