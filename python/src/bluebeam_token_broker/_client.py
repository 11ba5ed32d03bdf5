"""The public methods. Each is written once, as a coroutine whose `self` may be either of the two clients."""

from collections.abc import AsyncIterator, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeVar
from urllib.parse import quote, urlencode

from botocore.credentials import Credentials

from ._authorizer import Authorizer
from ._cache import Need, TokenCache
from ._credentials import CredentialSource
from ._endpoint import find_endpoint
from ._errors import BrokerError
from ._jobs import Job, Wait, suspend
from ._models import BrokerStatus, CheckedConnection, Connection, ConnectionPage, Link, Token, parse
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


class AsyncBrokerClient(_Client):
    """The client for asyncio and Trio. A call to the broker that fails raises `BrokerError`."""

    _wait = staticmethod(suspend)

    async def get_token(
        self: _Client,
        connection_id: str,
        *,
        min_validity_seconds: int | None = None,
        scopes: Iterable[str] | None = None,
        rejected: Token | None = None,
    ) -> Token:
        """Returns the connection's access token, from the cache if possible.

        Args:
            min_validity_seconds: The token must stay valid for this long. At most 3300.
            scopes: The grant must include all of these.
            rejected: A token that got a 401 from Bluebeam. This method never returns that token again.
        """
        need = self._need(connection_id, min_validity_seconds, scopes, rejected)
        return await self._cache.get(connection_id, need, self._wait)

    async def vend(
        self: _Client,
        connection_id: str,
        *,
        min_validity_seconds: int | None = None,
        scopes: Iterable[str] | None = None,
        rejected: Token | None = None,
    ) -> Token:
        """Gets an access token from the broker even if one is cached. The result replaces the cached token."""
        need = self._need(connection_id, min_validity_seconds, scopes, rejected)
        return await self._cache.vend(connection_id, need, self._wait)

    async def create_link(
        self: _Client,
        connection_id: str,
        *,
        region: str | None = None,
        scopes: Iterable[str] | None = None,
        return_url: str | None = None,
        expires_in: int | None = None,
        expected_email: str | None = None,
        allow_user_change: bool | None = None,
        require_confirmation: bool | None = None,
        metadata: Mapping[str, str] | None = None,
    ) -> Link:
        """Creates a link that takes a user to Bluebeam to consent. The arguments are the fields of the API."""
        body = {
            "region": region,
            "scopes": _scope_tuple(scopes),
            "return_url": return_url,
            "expires_in": expires_in,
            "expected_email": expected_email,
            "allow_user_change": allow_user_change,
            "require_confirmation": require_confirmation,
            "metadata": None if metadata is None else dict(metadata),
        }
        return await self._call(Call("POST", path_of("links", connection_id), partial(parse, Link), body))

    async def confirm(self: _Client, connection_id: str, confirmation: str) -> Connection:
        """Accepts a grant that waits for confirmation. `confirmation` is the value that came to `return_url`."""
        confirmation = conceal(confirmation)
        call = _about(connection_id, "POST", "confirmations", {"confirmation": confirmation})
        return await self._call(call, changes=connection_id)

    async def list_connections(
        self: _Client,
        *,
        prefix: str | None = None,
        status: Literal["active", "reauthorization_required"] | None = None,
        email: str | None = None,
        email_contains: str | None = None,
        metadata: Mapping[str, str] | None = None,
        only: Literal["troubled", "previous_key"] | None = None,
        limit: int | None = None,
        cursor: str | None = None,
    ) -> ConnectionPage:
        """Returns one page. A page may be short or empty without being the last, so check `next_cursor`."""
        filters = {"status": status, "email": email, "email_contains": email_contains, "only": only}
        return await self._list(prefix, metadata, **filters, limit=limit, cursor=cursor)

    async def connections(
        self: _Client,
        *,
        prefix: str | None = None,
        status: Literal["active", "reauthorization_required"] | None = None,
        email: str | None = None,
        email_contains: str | None = None,
        metadata: Mapping[str, str] | None = None,
        only: Literal["troubled", "previous_key"] | None = None,
    ) -> AsyncIterator[Connection]:
        """Iterates over every connection that matches, fetching pages as needed."""
        filters = {"status": status, "email": email, "email_contains": email_contains, "only": only}
        cursor = None
        while True:
            page = await self._list(prefix, metadata, **filters, limit=100, cursor=cursor)
            for connection in page.connections:
                yield connection
            if not (cursor := page.next_cursor):
                return

    async def get_connection(self: _Client, connection_id: str) -> Connection:
        """Returns the connection and its history."""
        return await self._describe("GET", connection_id, None)

    async def set_metadata(self: _Client, connection_id: str, metadata: Mapping[str, str]) -> Connection:
        """Replaces all of the metadata."""
        return await self._describe("PATCH", connection_id, {"metadata": dict(metadata)})

    async def check(self: _Client, connection_id: str) -> CheckedConnection:
        """Has the broker refresh the connection now, which shows whether Bluebeam still accepts its grant."""
        call = Call("POST", path_of("checks", connection_id), partial(parse, CheckedConnection))
        return await self._call(call, changes=connection_id)

    async def import_connection(
        self: _Client,
        connection_id: str,
        refresh_token: str,
        *,
        region: str | None = None,
        metadata: Mapping[str, str] | None = None,
    ) -> Connection:
        """Takes over a refresh token from another system. Stop that system from refreshing first."""
        refresh_token = conceal(refresh_token)
        metadata = None if metadata is None else dict(metadata)
        body = {"refresh_token": refresh_token, "region": region, "metadata": metadata}
        return await self._call(_about(connection_id, "PUT", "connections", body), changes=connection_id)

    async def delete_connection(self: _Client, connection_id: str) -> None:
        """Deletes the connection, if there is one, and its links. Other clients keep the token that they cached."""
        await self._call(Call("DELETE", path_of("connections", connection_id), _no_body), changes=connection_id)

    async def status(self: _Client) -> BrokerStatus:
        """Reports the broker's health."""
        return await self._call(Call("GET", "/v1/status", partial(parse, BrokerStatus)))

    async def quick_status(self: _Client) -> BrokerStatus:
        """Leaves out the tests and counts that make the status costly. An older broker sends the full status."""
        try:
            return await self._call(Call("GET", "/v1/status?depth=quick", partial(parse, BrokerStatus)))
        except BrokerError as error:
            if error.code != "invalid_request":
                raise
        return await AsyncBrokerClient.status(self)

    async def self_test(self: _Client, name: Literal["callback", "vend", "refresh"]) -> None:
        """Has one of the broker's functions test its permissions. The result appears in the status."""
        await self._call(Call("POST", path_of("self-tests", name), _no_body))

    async def pause(self: _Client, region: str) -> None:
        """Stops the broker from refreshing tokens in a Bluebeam region until `resume` is called."""
        await self._call(Call("PUT", path_of("pauses", region), _no_body))

    async def unpause(self: _Client, region: str) -> None:
        """Ends a pause, and leaves the region's circuit breaker as it is."""
        await self._call(Call("POST", path_of("unpauses", region), _no_body))

    async def resume(self: _Client, region: str) -> None:
        """Ends a pause, and closes the region's circuit breaker."""
        await self._call(Call("DELETE", path_of("pauses", region), _no_body))


def _about(connection_id: str, method: str, resource: str, body: Mapping[str, object] | None) -> Call[Connection]:
    return Call(method, path_of(resource, connection_id), partial(parse, Connection), body)


def _scope_tuple(scopes: Iterable[str] | None) -> tuple[str, ...] | None:
    if isinstance(scopes, str):
        raise TypeError('scopes must be a list of strings, such as ["full_user"], not one string.')
    return None if scopes is None else tuple(scopes)


def _no_body(body: Any) -> None:
    if body is not None:
        raise ValueError("The response should have no body.")
