"""What the broker's responses hold.

Unknown fields are ignored, so that a newer broker may add some. A field that an older broker omits must allow None.
"""

import re
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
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
class RegionChange:
    from_: str
    to: str


@dataclass(frozen=True)
class HistoryEntry:
    at: datetime
    event: str
    code: str | None
    regions: RegionChange | None = None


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
    history: tuple[HistoryEntry, ...] = ()


@dataclass(frozen=True)
class CheckedConnection(Connection):
    """If `checked` is "no", the connection is blocked or a refresh is under way, and nothing was learned."""

    checked: Literal["now", "recently", "no"] | None = None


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
    breaker_opened_at: datetime | None
    lost_responses: int | None
    first_expiry_at: datetime | None
    without_credentials: tuple[str, ...] | None
    is_restored: bool | None
    exported_at: datetime | None


@dataclass(frozen=True)
class ConnectionCounts:
    active: int
    reauthorization_required: int


@dataclass(frozen=True)
class Refusals:
    last_day: int
    are_many: bool
    is_lower_bound: bool | None


@dataclass(frozen=True)
class SelfTest:
    at: datetime
    faults: tuple[str, ...]
    late_ms: int | None


@dataclass(frozen=True)
class TableFeatures:
    point_in_time_recovery: bool | None
    time_to_live: bool | None
    deletion_protection: bool | None


@dataclass(frozen=True)
class Faults:
    """What is wrong with the deployment, as sentences."""

    table: tuple[str, ...]
    settings: tuple[str, ...]
    dependencies: tuple[str, ...] | None


@dataclass(frozen=True)
class BrokerStatus:
    """The broker's health. A field is None if the broker did not or could not find it out."""

    version: str | None
    callback_url: str
    now: datetime
    last_sweep_at: datetime | None
    parked: int | None
    connections: ConnectionCounts | None
    must_reconnect: int | None
    refusals: Refusals | None
    grace_seconds: int
    default_region: str
    regions: dict[str, RegionStatus]
    previous_keys: int
    rotation_concurrency: int | None
    self_tests: dict[str, SelfTest | None] | None
    table_features: TableFeatures | None
    faults: Faults


def parse(model: type[T], body: Any) -> T:
    """Builds a model from JSON, by the types of its fields."""
    values = {}
    for each in fields(cast("Any", model)):
        # A name that is a keyword in Python ends with an underscore.
        value = body.get(each.name.removesuffix("_"), None if each.default is MISSING else each.default)
        values[each.name] = _convert(each.type, value)
    return model(**values)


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
    if value is None:
        raise ValueError("A required field is missing.")
    if get_origin(kind) is tuple:
        return tuple(_convert(parts[0], each) for each in value)
    if get_origin(kind) is dict:
        return {name: _convert(parts[1], each) for name, each in value.items()}
    if kind is datetime:
        # Python 3.10 does not accept the suffix "Z".
        return datetime.fromisoformat(value.replace("Z", "+00:00"))
    return parse(cast("Any", kind), value) if is_dataclass(kind) else value
