"""Finds the broker's URL and AWS region, by the same rules as the Node client."""

import os
import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from ._secret import Secret

LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1")
DEFAULT_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class Endpoint:
    url: str
    aws_region: str | None
    is_local: bool

    def signing_region(self) -> str:
        if not self.aws_region:
            raise ValueError("Give the broker's AWS region as `aws_region`, or in AWS_REGION.")
        return self.aws_region


def find_endpoint(url: str | None, aws_region: str | None) -> Endpoint:
    url = Secret((url or os.environ.get("BLUEBEAM_BROKER_URL", "")).strip())  # It may hold a password.
    origin = origin_of(url)
    if not origin:
        raise ValueError("Give the broker's URL, with no user or password, as `url` or in BLUEBEAM_BROKER_URL.")
    parts = urlsplit(url)
    is_local = parts.scheme == "http" and parts.hostname in LOOPBACK_HOSTS
    if not is_local and parts.scheme != "https":
        raise ValueError("The broker's URL must be https, or http on loopback.")

    match = re.search(r"\.execute-api\.([\w-]+)\.amazonaws\.", origin)
    in_url = "us-east-1" if is_local else match and match[1]
    region = aws_region or in_url or os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    return Endpoint(origin + parts.path.rstrip("/"), region, is_local)


def origin_of(url: str) -> str | None:
    """Returns the scheme, host and port of an HTTP URL, in one spelling.

    Returns None for anything else. That includes a URL with a user name, because parsers disagree about its host.
    """
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError:
        return None
    if parts.scheme not in DEFAULT_PORTS or not host or "@" in parts.netloc:
        return None
    origin = f"{parts.scheme}://[{host}]" if ":" in host else f"{parts.scheme}://{host}"
    return origin if port in (None, DEFAULT_PORTS[parts.scheme]) else f"{origin}:{port}"
