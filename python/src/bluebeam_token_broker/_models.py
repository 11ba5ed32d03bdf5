"""What the broker's responses hold.

Unknown fields are ignored, so that a newer broker may add some. A field that an older broker omits must allow None.
"""

import re
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import datetime
from typing import Any, Literal, TypeVar, cast, get_args, get_origin

T = TypeVar("T")


@dataclass(frozen=True)
class Token:
    """An access token for Bluebeam's API. Its repr leaves `access_token` out."""

    access_token: str = field(repr=False)
    client_id: str
    api_base_url: str
    expires_at: datetime
    scope: str


@dataclass(frozen=True)
class Link:
    """A page on which a user consents. Its repr leaves `url` out, because anyone who has the URL can use the link."""

    url: str = field(repr=False)
    expires_at: datetime


@dataclass(frozen=True)
class User:
    """The Bluebeam user who consented. A field is None if the access token does not state it."""

    email: str | None
    bbid: str | None


@dataclass(frozen=True)
class LastError:
    """Why the latest refresh failed."""

    code: str
    at: datetime
    cause: str | None = None


@dataclass(frozen=True)
class HistoryEntry:
    at: datetime
    event: str
    code: str | None


@dataclass(frozen=True)
class Connection:
    """One user's grant, stored under your id. Only `get_connection` fills in `history`."""

    id: str
    status: Literal["active", "reauthorization_required"]
    region: str
    scope: str
    user: User
    metadata: dict[str, str]
    created_at: datetime
    authorized_at: datetime
    refreshed_at: datetime
    next_rotation_at: datetime | None
    last_error: LastError | None
    token_expires_at: datetime | None
    blocked_by: Literal["breaker", "pause", "recovery", "credentials"] | None
    history: tuple[HistoryEntry, ...]


@dataclass(frozen=True)
class ConnectionPage:
    """The list goes on until `next_cursor` is None, even after an empty page."""

    connections: tuple[Connection, ...]
    next_cursor: str | None


@dataclass(frozen=True)
class RegionStatus:
    credentials: Literal["missing", "accepted", "refused", "unproven"]
    credentials_cause: str | None
    refreshing: Literal["normal", "guarded", "paused"]
    since: datetime | None
    is_breaker_open: bool | None


@dataclass(frozen=True)
class ConnectionCounts:
    active: int
    reauthorization_required: int


@dataclass(frozen=True)
class Refusals:
    last_day: int
    are_many: bool


@dataclass(frozen=True)
class Faults:
    """What is wrong with the deployment, as sentences."""

    table: tuple[str, ...]
    settings: tuple[str, ...]
    dependencies: tuple[str, ...] | None


@dataclass(frozen=True)
class BrokerStatus:
    """The broker's health. A field is None if the broker could not find it out, or is too old to report it."""

    callback_url: str
    now: datetime
    last_sweep_at: datetime | None
    parked: int | None
    connections: ConnectionCounts | None
    refusals: Refusals | None
    grace_seconds: int
    default_region: str
    regions: dict[str, RegionStatus]
    previous_keys: int
    faults: Faults


def parse(model: type[T], body: Any) -> T:
    """Builds a model from JSON, by the types of its fields."""
    return model(**{each.name: _convert(each.type, body.get(each.name)) for each in fields(cast("Any", model))})


def parse_token(body: Any) -> tuple[Token, float]:
    """Returns the token, and the number of seconds for which it is valid."""
    token = parse(Token, body)
    # HTTP libraries quote an invalid header value in their errors, so such a token must not reach them.
    if not re.fullmatch(r"[!-~]+", token.access_token):
        raise ValueError("The access token cannot be sent in a header.")
    return token, float(body["expires_in"])


def _convert(kind: Any, value: Any) -> Any:
    parts = get_args(kind)
    if type(None) in parts:
        return None if value is None else _convert(parts[0], value)
    if get_origin(kind) is tuple:
        return tuple(_convert(parts[0], each) for each in value or ())
    if value is None:
        raise ValueError("A required field is missing.")
    if get_origin(kind) is dict:
        return {name: _convert(parts[1], each) for name, each in value.items()}
    if kind is datetime:
        # Python 3.10 does not accept the suffix "Z".
        return datetime.fromisoformat(value.replace("Z", "+00:00"))
    return parse(cast("Any", kind), value) if is_dataclass(kind) else value
