"""The public methods. Each is written once, as a coroutine whose `self` may be either of the two clients."""

from collections.abc import AsyncIterator, Iterable, Mapping
from functools import partial
from typing import Any, Literal

from ._base import _about, _Client, _scope_tuple
from ._errors import BrokerError
from ._jobs import suspend
from ._models import BrokerStatus, CheckedConnection, Connection, ConnectionPage, Link, Token, parse
from ._secret import conceal
from ._transport import Call, path_of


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


def _no_body(body: Any) -> None:
    if body is not None:
        raise ValueError("The response should have no body.")
