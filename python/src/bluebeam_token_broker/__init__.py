"""A client for the OAuth token broker for Bluebeam's API. Start with `BrokerClient` or `AsyncBrokerClient`."""

from ._blocking import BrokerClient
from ._client import AsyncBrokerClient
from ._errors import BrokerError
from ._models import (
    BrokerStatus,
    Connection,
    ConnectionCounts,
    ConnectionPage,
    Faults,
    HistoryEntry,
    LastError,
    Link,
    Refusals,
    RegionStatus,
    Token,
    User,
)

__all__ = [
    "AsyncBrokerClient",
    "BrokerClient",
    "BrokerError",
    "BrokerStatus",
    "Connection",
    "ConnectionCounts",
    "ConnectionPage",
    "Faults",
    "HistoryEntry",
    "LastError",
    "Link",
    "Refusals",
    "RegionStatus",
    "Token",
    "User",
]
