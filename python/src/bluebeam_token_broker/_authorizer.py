"""The rules for calling Bluebeam that are the same for requests and httpx."""

from collections.abc import MutableMapping
from dataclasses import dataclass
from typing import Any

from ._cache import Need, TokenCache
from ._endpoint import origin_of
from ._errors import BrokerError
from ._jobs import Wait
from ._models import Token
from ._secret import Secret

ADVICE_HEADER = "broker-advice"
ADVICE = (
    "Bluebeam refused the newest token too. Check that the grant's scopes allow this call; "
    "if they do, write to integrations@bluebeam.com."
)


@dataclass(frozen=True)
class Authorizer:
    cache: TokenCache
    connection_id: str

    async def token(self, wait: Wait) -> Token:
        # The broker does not replace a token that is seconds old. A 401 for such a token usually means that one call
        # needs another scope, and that call must not stop the connection's other calls.
        return await self.cache.get(self.connection_id, Need(), wait, accepts_too_new=True)

    async def replacement(self, rejected: Secret, wait: Wait) -> Token | None:
        """Reports a rejected token to the broker. Returns None if that token is too new to be replaced."""
        need = Need(rejected_token_sha256=self.cache.reject(self.connection_id, rejected))
        try:
            return await self.cache.get(self.connection_id, need, wait)
        except BrokerError as error:
            if error.code == "refresh_too_soon":
                return None
            raise

    def give_up(self, response_headers: MutableMapping[str, str]) -> None:
        """Handles a 401 that a new token cannot fix."""
        self.cache.evict(self.connection_id)
        response_headers[ADVICE_HEADER] = ADVICE


def is_for(token: Token, url: str) -> bool:
    """Tells whether the URL is on the only origin that may see the token."""
    origin = origin_of(url)
    return origin is not None and origin == origin_of(token.api_base_url)


def authorize(request: Any, token: Token) -> None:
    """Sets the two headers on a request of any of the libraries."""
    if not is_for(token, str(request.url)):
        # The message leaves the URL out, because a pre-signed URL is a secret.
        raise ValueError(
            f"This connection's token may be sent only to {token.api_base_url}. "
            "Call any other URL, such as a pre-signed upload or download URL, without this auth."
        )
    request.headers["Authorization"] = Secret(f"Bearer {token.access_token}")
    request.headers["client_id"] = token.client_id
