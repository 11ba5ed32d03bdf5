"""Sends one HTTP request, with the proxy and the certificate authorities that the environment names."""

import os
import re
import ssl
from contextlib import suppress

import urllib3
from botocore.awsrequest import AWSRequest
from botocore.exceptions import BotoCoreError
from botocore.httpsession import ProxyConfiguration, get_cert_path
from botocore.session import Session
from botocore.utils import get_environ_proxies

from ._endpoint import Endpoint
from ._errors import BrokerError
from ._jobs import Job, T


def exchange(endpoint: Endpoint, request: AWSRequest, job: Job[T]) -> "urllib3.BaseHTTPResponse | BrokerError":
    """Returns errors instead of raising them, so that no error is chained to one that holds the response."""
    # The local stack is always called directly, because a proxy would see its tokens unencrypted.
    proxy = None if endpoint.is_local else get_environ_proxies(endpoint.url).get("https")
    try:
        # Each attempt has its own connection. Workers that a server forks would share a pooled connection, and one
        # worker could then read the token that another had asked for.
        with _pool(endpoint, proxy) as pool:
            if job.is_abandoned or (seconds := job.seconds_left()) <= 0:
                return job.timeout()
            return pool.urlopen(
                str(request.method),
                str(request.url),
                body=request.data or None,
                headers=dict(request.headers.items()),
                timeout=seconds,
                retries=False,
                redirect=False,
            )
    except (urllib3.exceptions.HTTPError, OSError, ValueError) as failure:
        if job.seconds_left() <= 0:
            return job.timeout(" through the proxy in HTTPS_PROXY" if proxy else "")
        return BrokerError("unreachable", f"The broker at {endpoint.url} {_explain(failure, bool(proxy))}.")


def _pool(endpoint: Endpoint, proxy: str | None) -> urllib3.PoolManager:
    if endpoint.is_local:
        return urllib3.PoolManager()
    context = _tls_context()
    # urllib3 then checks the name itself. Version 1 cannot reach an IP address otherwise.
    context.check_hostname = False
    if not proxy:
        return urllib3.PoolManager(ssl_context=context)
    proxies = ProxyConfiguration({"https": proxy})
    url = str(proxies.proxy_url_for(endpoint.url))
    headers = proxies.proxy_headers_for(url)
    to_proxy = _tls_context() if url.startswith("https:") else None
    return urllib3.ProxyManager(url, proxy_headers=headers, ssl_context=context, proxy_ssl_context=to_proxy)


def _tls_context() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

    def trust(path: str | None) -> None:
        if path and os.path.isdir(path):
            context.load_verify_locations(capath=path)
        elif path:
            context.load_verify_locations(cafile=path)

    # As in botocore, each of these two replaces the public authorities.
    bundle = os.environ.get("AWS_CA_BUNDLE") or os.environ.get("REQUESTS_CA_BUNDLE")
    try:
        trust(bundle or str(get_cert_path(True)))
    except OSError as error:
        raise ssl.SSLError("The certificate file cannot be read.") from error
    # The other settings only add authorities, because they are often meant for other hosts and programs.
    with suppress(BotoCoreError, OSError):
        trust(Session().get_config_variable("ca_bundle"))
    for name in () if bundle else ("CURL_CA_BUNDLE", "SSL_CERT_FILE", "SSL_CERT_DIR"):
        for path in os.environ.get(name, "").split(os.pathsep):
            with suppress(OSError):
                trust(path)
    return context


def _explain(failure: Exception, is_proxied: bool) -> str:
    """Says why a call got no response. Most failures' own text is left out, because it can quote the response."""
    if reason := re.search(r"(?:certificate verify failed: |(?=hostname '))([^(\"]+)", str(failure)):
        return (
            f"has a certificate that is not accepted ({reason[1].strip()}). "
            "If a proxy inspects TLS here, name its authority's certificate file in AWS_CA_BUNDLE"
        )
    if isinstance(failure, urllib3.exceptions.SSLError | ssl.SSLError):
        return (
            "did not agree on TLS. "
            "Check the URL's scheme and port, and the file in AWS_CA_BUNDLE or REQUESTS_CA_BUNDLE if one is set"
        )
    if isinstance(failure, urllib3.exceptions.ProtocolError):
        return "closed the connection before its response was complete. Try again"
    if is_proxied:
        refusal = re.search(r"Tunnel connection failed: (\d{3})", str(failure))
        return (
            f"cannot be reached through the proxy{f', which responded {refusal[1]}' if refusal else ''}. "
            "Check HTTPS_PROXY, or add the broker's host to NO_PROXY"
        )
    return "cannot be reached. Check that the URL is the stack's ApiUrl, and check DNS and the network"
