"""The client's exception, and the explanation of each response that is not a success."""

import re
import time
from collections.abc import Mapping
from email.utils import mktime_tz, parsedate_tz

# AWS refuses a signature whose time differs from its own clock by more than this.
MAX_SKEW_SECONDS = 300
FOREIGN_REFUSAL = (
    "Something other than API Gateway refused the call. Check the URL, and any proxy or firewall on the way."
)


class BrokerError(Exception):
    """A call to the broker failed. The error holds no token, so it is safe to log.

    `code` is stable, and `detail` says what to do. `request_id` identifies the request in the broker's log.
    """

    def __init__(
        self,
        code: str,
        detail: str,
        status: int | None = None,
        retry_after_seconds: float | None = None,
        request_id: str | None = None,
    ) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail
        self.status = status
        self.retry_after_seconds = retry_after_seconds
        self.request_id = request_id

    def __str__(self) -> str:
        return f"{self.code}: {self.detail}"


def error_from_response(status: int, headers: Mapping[str, str], body: object, is_keyed: bool) -> BrokerError:
    fields = {name: text for name, text in body.items() if isinstance(text, str)} if isinstance(body, dict) else {}
    if "code" in fields and "detail" in fields:
        code, detail = fields["code"], fields["detail"]
    elif status == 403:
        code, detail = "forbidden", FOREIGN_REFUSAL if is_keyed else _why_forbidden(headers, fields.get("message"))
    elif status == 404 and is_keyed:
        code = "unexpected_reply"
        detail = "The broker takes no API keys. Deploy it with `apiKeys`, and check that the URL is the stack's ApiUrl."
    elif status == 429:
        code, detail = "throttled", "API Gateway throttled the call. Try again."
    else:
        remedy = "Try again." if status >= 500 else "Check that the URL is the stack's ApiUrl."
        code, detail = "unexpected_reply", f"The broker returned {status} with an unexpected body. {remedy}"
    return BrokerError(code, detail, status, _retry_after_seconds(headers), fields.get("request_id"))


def _why_forbidden(headers: Mapping[str, str], message: str | None) -> str:
    # The gateway's message is never passed on, because it can quote the signed request with its session token.
    skew_seconds = abs(_seconds_until(headers.get("date", "")) or 0)
    if skew_seconds > MAX_SKEW_SECONDS:
        return f"This machine's clock is {round(skew_seconds / 60)} minutes off, so AWS refuses its signatures."
    if message is None:
        return FOREIGN_REFUSAL
    if re.search("token.* expired", message, re.IGNORECASE):
        return "The caller's AWS credentials have expired. Sign in to AWS again."
    return (
        "IAM refused the call. "
        "Check the caller's AWS credentials and region, and that it has the vend or manage policy."
    )


def _retry_after_seconds(headers: Mapping[str, str]) -> float | None:
    """Reads `Retry-After`, which is either a number of seconds or a date."""
    text = headers.get("retry-after", "").strip()
    seconds = float(text) if text.isdecimal() else _seconds_until(text)
    return None if seconds is None else max(seconds, 0)


def _seconds_until(http_date: str) -> float | None:
    parts = parsedate_tz(http_date)
    try:
        return mktime_tz(parts) - time.time() if parts else None
    except (ValueError, OverflowError):
        return None
