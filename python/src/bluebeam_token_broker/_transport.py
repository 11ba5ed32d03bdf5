"""Authenticates calls to the broker, with a key or an AWS signature, and retries them within a time limit."""

import json
import os
import random
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar
from urllib.parse import quote

from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials, ReadOnlyCredentials

from ._credentials import CredentialCache, CredentialSource
from ._endpoint import Endpoint
from ._errors import BrokerError, error_from_response
from ._jobs import Job, PerProcess
from ._network import exchange
from ._secret import Secret

T = TypeVar("T")


@dataclass(frozen=True)
class Call(Generic[T]):
    method: str
    path: str
    # Turns the JSON of a successful response into the result. After a 204 it is given None.
    parse: Callable[[Any], T]
    # A field whose value is None is not sent.
    body: Mapping[str, object] | None = field(default=None, repr=False)
    # The path for a client that has a key. Only a vend has one.
    keyed_path: str | None = None
    may_retry: bool = True


def path_of(resource: str, name: str) -> str:
    # An empty id, "." or ".." would change the URL's path, so the broker would never get to reject it.
    if not isinstance(name, str) or name in ("", ".", ".."):
        raise BrokerError("invalid_request", "id must be a string that starts with a letter or digit.")
    return f"/v1/{resource}/{quote(name, safe='', errors='replace')}"


class Transport:
    def __init__(
        self,
        endpoint: Endpoint,
        key: str | None,
        credentials: Credentials | CredentialSource | None,
        timeout_seconds: float,
        max_retries: int,
    ) -> None:
        self._endpoint = endpoint
        self._is_key_given = key is not None
        self.key = Secret((key or ("" if credentials else os.environ.get("BLUEBEAM_BROKER_KEY", ""))).strip())
        self._given_credentials = credentials
        source = credentials or (Credentials("local", "local") if endpoint.is_local else None)
        self._credentials = PerProcess(lambda: CredentialCache(source))
        self._has_signed = False
        self.timeout_seconds = timeout_seconds
        self._max_retries = max_retries

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds only what the caller passed. The process that loads it looks the rest up for itself."""
        key = str(self.key) if self._is_key_given else None
        return Transport, (self._endpoint, key, self._given_credentials, self.timeout_seconds, self._max_retries)

    def send(self, call: Call[T], job: Job[Any]) -> T:
        """Blocks, so it must run as the work of `job`."""
        retries, max_retries = 0, self._max_retries if call.may_retry else 0
        while isinstance(result := self._attempt(call, job), BrokerError):
            # The jitter keeps callers that failed together from retrying together.
            wait_seconds = (result.retry_after_seconds or 0) + 0.1 * 2**retries * (1 + random.random())
            if not _is_retryable(result) or retries >= max_retries or wait_seconds > job.seconds_left():
                raise result
            time.sleep(wait_seconds)
            retries += 1
        return result

    def _attempt(self, call: Call[T], job: Job[Any]) -> T | BrokerError:
        if self.key and call.keyed_path:
            result = self._send_keyed(call, call.keyed_path, job)
            if self._is_key_given or not (isinstance(result, BrokerError) and _is_refusal_of_key(result)):
                return result
            # A client that signs its other calls can sign this one. The key may be meant for another program.
            if not self._has_signed:
                detail = f"{result.detail} The key came from BLUEBEAM_BROKER_KEY."
                return BrokerError(result.code, detail, result.status, request_id=result.request_id)
        result = self._send_signed(call, job)
        if not isinstance(result, BrokerError):
            self._has_signed = True
        return result

    def _send_keyed(self, call: Call[T], path: str, job: Job[Any]) -> T | BrokerError:
        if not re.fullmatch(r"[!-~]+", self.key):
            return BrokerError("invalid_key", "The API key has characters that no key has. Copy it again.")
        request = self._request(call, path)
        request.headers["authorization"] = f"Bearer {self.key}"
        return self._exchange(call, request, job, is_keyed=True)

    def _send_signed(self, call: Call[T], job: Job[Any]) -> T | BrokerError:
        """If AWS refuses the credentials and they have been renewed meanwhile, sends the call with the new ones."""
        region, credentials = self._endpoint.signing_region(), self._credentials()

        def send_with(frozen: ReadOnlyCredentials) -> T | BrokerError:
            request = self._request(call, call.path)
            SigV4Auth(frozen, "execute-api", region).add_auth(request)
            return self._exchange(call, request, job, is_keyed=False)

        result = send_with(used := credentials.get())
        if not isinstance(result, BrokerError) or result.code != "forbidden":
            return result
        credentials.forget()
        renewed = credentials.get()
        return result if renewed == used else send_with(renewed)

    def _request(self, call: Call[T], path: str) -> AWSRequest:
        request = AWSRequest(call.method, self._endpoint.url + path)
        if call.body is not None:
            request.data = json.dumps({name: value for name, value in call.body.items() if value is not None}).encode()
            request.headers["content-type"] = "application/json"
        return request

    def _exchange(self, call: Call[T], request: AWSRequest, job: Job[Any], is_keyed: bool) -> T | BrokerError:
        response = exchange(self._endpoint, request, job)
        if isinstance(response, BrokerError):
            return response
        body = None
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            body = None if response.status == 204 else json.loads(response.data)
            if 200 <= response.status < 300:
                return call.parse(body)
        return error_from_response(response.status, response.headers, body, is_keyed)


def _is_refusal_of_key(error: BrokerError) -> bool:
    return error.code in ("invalid_key", "forbidden") or (error.code, error.status) == ("unexpected_reply", 404)


def _is_retryable(error: BrokerError) -> bool:
    # Retrying fixes neither of these. `refresh_too_soon` usually means that the grant lacks a scope, and
    # `broker_misconfigured` needs an operator.
    if error.code in ("refresh_too_soon", "broker_misconfigured"):
        return False
    return error.code == "unreachable" or error.status == 429 or (error.status or 0) >= 500
