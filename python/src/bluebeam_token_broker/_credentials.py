"""Supplies the AWS credentials that sign calls to the broker."""

import threading
from collections.abc import Callable
from contextlib import suppress

from botocore.credentials import Credentials, ReadOnlyCredentials
from botocore.exceptions import BotoCoreError, ClientError
from botocore.session import Session

from ._errors import BrokerError

CredentialSource = Callable[[], Credentials | None]


class CredentialCache:
    """Keeps the credentials from `source`, or from the standard AWS chain, until they stop working.

    botocore renews credentials that state an expiry, such as a role's. Those in ~/.aws/credentials state none, so
    the transport calls `forget` when AWS refuses them.
    """

    def __init__(self, source: Credentials | CredentialSource | None) -> None:
        self._source = source
        self._lock = threading.Lock()
        self._kept: Credentials | None = None

    def get(self) -> ReadOnlyCredentials:
        with self._lock:
            if self._kept:
                # If the kept credentials cannot be renewed, the source may have newer ones.
                with suppress(Exception):
                    return self._kept.get_frozen_credentials()
            self._kept, reason = None, "none were found"
            try:
                self._kept = self._look_up()
                if self._kept:
                    return self._kept.get_frozen_credentials()
            except Exception as error:
                is_from_callers_function = callable(self._source) and not self._kept
                if is_from_callers_function and not isinstance(error, BotoCoreError | ClientError):
                    raise
                # The error is not chained, because its own cause can quote lines of the credentials file.
                self._kept, reason = None, str(error)
        raise BrokerError("no_credentials", f"There are no AWS credentials to sign with: {reason}")

    def forget(self) -> None:
        with self._lock:
            self._kept = None

    def _look_up(self) -> Credentials | None:
        if callable(self._source):
            return self._source()
        # A session reads ~/.aws only once, so each lookup needs a new session.
        return self._source or Session().get_credentials()
