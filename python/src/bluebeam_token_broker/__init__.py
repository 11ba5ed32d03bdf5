"""A client for the OAuth token broker for Bluebeam's API. Start with `BrokerClient` or `AsyncBrokerClient`."""

from ._blocking import BrokerClient
from ._client import AsyncBrokerClient
from ._errors import BrokerError
from ._models import (
    BrokerStatus,
    CheckedConnection,
    Connection,
    ConnectionCounts,
    ConnectionPage,
    Faults,
    HistoryEntry,
    LastError,
    Link,
    Refusals,
    RegionChange,
    RegionStatus,
    SelfTest,
    TableFeatures,
    Token,
    User,
)

__all__ = [
    "AsyncBrokerClient",
    "BrokerClient",
    "BrokerError",
    "BrokerStatus",
    "CheckedConnection",
    "Connection",
    "ConnectionCounts",
    "ConnectionPage",
    "Faults",
    "HistoryEntry",
    "LastError",
    "Link",
    "Refusals",
    "RegionChange",
    "RegionStatus",
    "SelfTest",
    "TableFeatures",
    "Token",
    "User",
]
