"""Caches one token for each connection. Callers that need the same token share one request to the broker.

A token that is no longer fresh stays in the cache as a fallback, which is served while the broker is failing.
"""

import hashlib
import threading
import time
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

from ._errors import BrokerError
from ._jobs import Job, PerProcess, Wait
from ._models import Token, parse_token
from ._transport import Call, Transport, path_of

# The validity that the broker aims for when a request has no `min_validity_seconds`.
DEFAULT_VALIDITY_SECONDS = 300
# The validity that a fallback must have in that case.
FALLBACK_VALIDITY_SECONDS = 30
# A caller who has a fallback waits this long for the broker.
PATIENCE_SECONDS = 3
# After a failure, the fallback is served for this long before the broker is asked again.
ASK_AGAIN_SECONDS = 10
# The cache remembers the digests of this many rejected tokens, however few tokens it may hold.
MAX_REJECTED_TOKENS = 10_000

T = TypeVar("T")


@dataclass(frozen=True)
class Need:
    """What a caller requires of a token. The fields are those of the broker's vend request."""

    min_validity_seconds: int | None = None
    scopes: tuple[str, ...] | None = None
    rejected_token_sha256: str | None = None


@dataclass
class _Entry:
    token: Token
    valid_seconds: float
    # These are wall-clock times, because the monotonic clock stands still while a machine is suspended.
    asked_at: float
    failed_at: float = float("-inf")

    def meets(self, need: Need, default_validity_seconds: int) -> bool:
        needed_seconds = default_validity_seconds if need.min_validity_seconds is None else need.min_validity_seconds
        has_scopes = set(need.scopes or ()) <= set(self.token.scope.split())
        return has_scopes and _is_within(self.asked_at, self.valid_seconds - needed_seconds - 1)


class _Vend(Job[Token]):
    # True if the connection was evicted after the request began, so that the result may describe the past.
    is_outdated = False


# Callers share a vend if their connection id, their need and this last part are the same.
_VendKey = tuple[str, Need, Hashable]


class TokenCache:
    def __init__(self, transport: Transport, max_seconds: float, max_entries: int) -> None:
        self._transport = transport
        self._max_seconds = max_seconds
        self._max_entries = max_entries
        # The lock guards the three collections. It is never held during a wait or a call to the broker.
        self._lock = PerProcess(threading.Lock)
        self._entries: OrderedDict[str, _Entry] = OrderedDict()
        self._rejected_digests: OrderedDict[str, None] = OrderedDict()
        self._vends: PerProcess[dict[_VendKey, _Vend]] = PerProcess(dict)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds no token."""
        return TokenCache, (self._transport, self._max_seconds, self._max_entries)

    async def get(self, connection_id: str, need: Need, wait: Wait, accepts_too_new: bool = False) -> Token:
        """Never returns a rejected token, unless `accepts_too_new` is set and the broker will not replace it yet."""
        token = await self._get_current(connection_id, need, wait)
        if not self._is_rejected(token):
            return token
        # The broker still holds a token that Bluebeam has rejected, because the report is in flight or has failed.
        report = replace(need, rejected_token_sha256=_digest(token.access_token))
        try:
            token = await self._get_current(connection_id, report, wait)
        except BrokerError as error:
            if accepts_too_new and error.code == "refresh_too_soon":
                return token
            raise
        if self._is_rejected(token) and not accepts_too_new:
            raise BrokerError("refresh_too_soon", "Bluebeam rejected the newest token too. Check the grant's scopes.")
        return token

    async def vend(self, connection_id: str, need: Need, wait: Wait) -> Token:
        """Sends a request that no other caller shares, and caches the result."""
        key, vend = (connection_id, need, object()), _Vend(self._transport.timeout_seconds)
        with self._lock():
            self._vends()[key] = vend
        vend.start(lambda: self._send(key, vend, may_retry=True))
        await vend.wait(wait)
        return vend.result()

    def reject(self, connection_id: str, access_token: str) -> str:
        """Records that Bluebeam rejected a token. Returns the digest by which the broker knows that token."""
        digest = _digest(access_token)
        with self._lock():
            entry = self._entries.get(connection_id)
            if entry and entry.token.access_token == access_token:
                del self._entries[connection_id]
            _put(self._rejected_digests, digest, None, MAX_REJECTED_TOKENS)
        return digest

    def evict(self, connection_id: str) -> None:
        with self._lock():
            self._evict(connection_id)

    def _is_rejected(self, token: Token) -> bool:
        with self._lock():
            return _digest(token.access_token) in self._rejected_digests

    async def _get_current(self, connection_id: str, need: Need, wait: Wait, is_last_try: bool = False) -> Token:
        # 1. Serve from the cache, or else join or start a vend. With a fallback in hand, the vend is not retried.
        with self._lock():
            if fresh := self._fresh(connection_id, need):
                return fresh.token
            fallback = None if is_last_try else self._fallback(connection_id, need)
            if fallback and _is_within(fallback.failed_at, ASK_AGAIN_SECONDS):
                return fallback.token
            key = (connection_id, need, fallback is None)
            vend, is_new = self._join(key)
        if is_new:
            vend.start(lambda: self._send(key, vend, may_retry=fallback is None))

        # 2. Wait. While an outage lasts, only the caller who asks again does so.
        if not fallback:
            await vend.wait(wait)
        elif is_new or not _is_within(fallback.failed_at, 2 * ASK_AGAIN_SECONDS):
            await vend.wait(wait, PATIENCE_SECONDS)
            if not vend.future.done():
                fallback.failed_at = time.time()

        # 3. Use the fallback if the broker has not answered, unless it has expired or was evicted during the wait.
        is_done = vend.future.done()
        if fallback and (not is_done or _is_outage(vend.future.exception())):
            with self._lock():
                if still_usable := self._fallback(connection_id, need):
                    return still_usable.token
        elif is_last_try or not (is_done and vend.is_outdated):
            return vend.result()
        # The caller asks again only once, so that frequent evictions cannot keep it waiting.
        return await self._get_current(connection_id, need, wait, is_last_try=True)

    def _send(self, key: _VendKey, vend: _Vend, may_retry: bool) -> Token:
        connection_id, need, _ = key
        asked_at, entry, error = time.time(), None, None
        try:
            path, keyed_path = path_of("tokens", connection_id), path_of("keyed-tokens", connection_id)
            call = Call("POST", path, parse_token, asdict(need), keyed_path, may_retry)
            entry = _Entry(*self._transport.send(call, vend), asked_at)
            return entry.token
        except BrokerError as failure:
            error = failure
            raise
        finally:
            with self._lock():
                if not vend.is_outdated:
                    del self._vends()[key]
                    self._learn(connection_id, entry, error)

    # The caller of each method below holds the lock.

    def _fresh(self, connection_id: str, need: Need) -> _Entry | None:
        entry = self._entries.get(connection_id)
        if not entry:
            return None
        self._entries.move_to_end(connection_id)
        is_fresh = _is_within(entry.asked_at, self._max_seconds) and entry.meets(need, DEFAULT_VALIDITY_SECONDS)
        return entry if is_fresh else None

    def _fallback(self, connection_id: str, need: Need) -> _Entry | None:
        entry = None if need.rejected_token_sha256 else self._entries.get(connection_id)
        return entry if entry and entry.meets(need, FALLBACK_VALIDITY_SECONDS) else None

    def _join(self, key: _VendKey) -> tuple[_Vend, bool]:
        """Returns the vend to wait for, and whether the caller must start it."""
        if vend := self._vends().get(key):
            if vend.seconds_left() > 0:
                return vend, False
            # It is stuck, for example in a DNS lookup, or it stood still while the process was frozen.
            vend.is_outdated = True
        vend = self._vends()[key] = _Vend(self._transport.timeout_seconds)
        return vend, True

    def _learn(self, connection_id: str, entry: _Entry | None, error: BrokerError | None) -> None:
        held = self._entries.get(connection_id)
        if entry:
            if held and entry.asked_at < held.asked_at <= time.time():
                return  # A later request has overtaken this one.
            self._entries.pop(connection_id, None)
            if self._max_seconds and _digest(entry.token.access_token) not in self._rejected_digests:
                _put(self._entries, connection_id, entry, self._max_entries)
        elif _is_outage(error):
            if held:
                held.failed_at = time.time()
        elif error and error.status:
            self._evict(connection_id)

    def _evict(self, connection_id: str) -> None:
        self._entries.pop(connection_id, None)
        for key in [key for key in self._vends() if key[0] == connection_id]:
            self._vends().pop(key).is_outdated = True


def _is_outage(error: BaseException | None) -> bool:
    """Tells a broker that is failing from one that has refused the call."""
    if not isinstance(error, BrokerError):
        return False
    is_failure = error.status is not None and not 400 <= error.status < 500
    return is_failure or error.code in ("unreachable", "timeout", "throttled")


def _is_within(moment: float, seconds: float) -> bool:
    return 0 <= time.time() - moment < seconds


def _put(items: OrderedDict[str, T], key: str, value: T, max_items: int) -> None:
    items[key] = value
    items.move_to_end(key)
    if len(items) > max_items:
        items.popitem(last=False)


def _digest(access_token: str) -> str:
    return hashlib.sha256(access_token.encode()).hexdigest()
