"""Authorizes calls that the requests library sends to Bluebeam."""

from typing import Any

from requests import PreparedRequest, Response, Session
from requests.auth import AuthBase
from requests.exceptions import UnrewindableBodyError
from requests.structures import CaseInsensitiveDict
from requests.utils import rewind_body

from ._authorizer import Authorizer, authorize, is_for
from ._endpoint import origin_of
from ._jobs import block, run
from ._secret import Secret, conceal


class RequestsAuth(AuthBase):
    """Keeps no state about a request, so threads can share one instance."""

    def __init__(self, authorizer: Authorizer) -> None:
        self._authorizer = authorizer

    def __call__(self, request: PreparedRequest) -> PreparedRequest:
        authorize(request, run(self._authorizer.token(block)))
        request.register_hook("response", _ResponseHook(self._authorizer))
        return request


class _ResponseHook:
    """requests calls this for each response, before it follows a redirect."""

    def __init__(self, authorizer: Authorizer | None) -> None:
        self._authorizer = authorizer

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled response includes its hooks. It must not include the client, which may hold a key."""
        return _ResponseHook, (None,)

    def __deepcopy__(self, memo: object) -> "_ResponseHook":
        return self

    def __call__(self, response: Response, **send_options: Any) -> Response:
        if self._authorizer and response.status_code == 401 and _token_in(response.request):
            response = _retry(self._authorizer, response, send_options)
        if response.is_redirect:
            _guard_redirect(response)
        return response


class _HeadersThatKeepTheToken(CaseInsensitiveDict[Any]):
    """After a redirect, requests puts the host's .netrc entry into `Authorization`, whatever that header holds."""

    def __setitem__(self, name: str, value: Any) -> None:
        if not (str(value).startswith("Basic ") and str(self.get(name)).startswith("Bearer ")):
            super().__setitem__(name, value)

    def copy(self) -> "_HeadersThatKeepTheToken":
        return _HeadersThatKeepTheToken(self)


def _retry(authorizer: Authorizer, first: Response, send_options: dict[str, Any]) -> Response:
    request = first.request
    try:
        # The token is reported even if the request cannot be repeated, so that the caller's retry gets a new one.
        token = run(authorizer.replacement(_token_in(request), block))
    except BaseException:
        first.close()
        raise
    if token is None:
        authorizer.give_up(first.headers)
        return first
    if not is_for(token, request.url or "") or not _rewind(request):
        return first

    first.close()
    # The request is changed in place, because requests builds any redirect from this very object.
    authorize(request, token)
    second = first.connection.send(request, **send_options)
    if second.status_code == 401:
        authorizer.give_up(second.headers)
    return second


def _guard_redirect(response: Response) -> None:
    request = response.request
    if response.status_code in (307, 308) and not _rewind(request):
        # requests would send the stream again, and a generator would then arrive as an empty body with no error.
        response.close()
        raise UnrewindableBodyError("Bluebeam redirected a request whose body cannot be read again.", response=response)
    # requests itself resolves the location, because another parser could read a different host from it.
    with Session() as session:
        session.trust_env = False
        following = next(session.resolve_redirects(response, request, yield_requests=True), request)
    if origin_of(following.url or "") != origin_of(request.url or ""):
        # On its own, requests would drop `Authorization` but keep `client_id`.
        request.headers.pop("Authorization", None)
        request.headers.pop("client_id", None)
    else:
        request.headers = _HeadersThatKeepTheToken(request.headers)


def _token_in(request: PreparedRequest) -> Secret:
    """Returns the access token that the request carries, or "" after a redirect to another origin."""
    header = conceal(request.headers.get("Authorization"))
    return Secret(header.removeprefix("Bearer ") if header.startswith("Bearer ") else "")


def _rewind(request: PreparedRequest) -> bool:
    """Prepares the body to be sent again. Returns False for one that can be read only once, such as a generator."""
    if isinstance(request.body, str | bytes | bytearray | memoryview | None):
        return True
    try:
        rewind_body(request)
    except UnrewindableBodyError:
        return False
    return True
