"""The certificate settings of botocore, requests and httpx."""

import hashlib

import pytest
import trustme
from botocore.credentials import Credentials
from cryptography import x509

from bluebeam_token_broker import BrokerClient, BrokerError
from support import in_turn, token_reply


@pytest.fixture
def server(serve, tls, monkeypatch):
    monkeypatch.delenv("AWS_CA_BUNDLE")
    return serve(in_turn(token_reply()), tls)


def vend(server):
    return BrokerClient(server.url, credentials=Credentials("a", "b"), max_retries=0).get_token("ann").access_token


@pytest.mark.parametrize("name", ["AWS_CA_BUNDLE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"])
def test_an_authority_in_a_file_is_trusted(server, tmp_path, monkeypatch, name):
    monkeypatch.setenv(name, str(tmp_path / "ca.pem"))
    assert vend(server) == "secret-1"


@pytest.mark.parametrize("name", ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_DIR"])
def test_an_authority_in_a_folder_is_trusted(server, tmp_path, monkeypatch, name):
    # OpenSSL finds a certificate by a hash of its subject, in lower case and without the outer tag and length.
    subject = x509.load_pem_x509_certificate((tmp_path / "ca.pem").read_bytes()).subject
    parts = [x509.Name([x509.NameAttribute(each.oid, each.value.lower())]).public_bytes()[2:] for each in subject]
    (tmp_path / "ca.pem").rename(tmp_path / f"{hashlib.sha1(b''.join(parts)).digest()[3::-1].hex()}.0")
    monkeypatch.setenv(name, str(tmp_path))
    assert vend(server) == "secret-1"


def test_an_authority_in_the_aws_config_file_is_trusted(server, tmp_path, monkeypatch):
    (tmp_path / "config").write_text(f"[default]\nca_bundle = {tmp_path / 'ca.pem'}\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    assert vend(server) == "secret-1"


def test_settings_that_are_meant_for_other_programs_do_no_harm(server, tmp_path, monkeypatch):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    monkeypatch.setattr("botocore.httpsession.where", lambda: str(tmp_path / "ca.pem"))  # The public authorities.
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "other.pem"))
    monkeypatch.setenv("CURL_CA_BUNDLE", str(tmp_path / "missing.pem"))
    monkeypatch.setenv("AWS_PROFILE", "missing")
    assert vend(server) == "secret-1"


@pytest.mark.parametrize(("bundle", "message"), [("other.pem", "not accepted"), ("missing.pem", "AWS_CA_BUNDLE")])
def test_aws_ca_bundle_leaves_no_other_authority_trusted(server, tmp_path, monkeypatch, bundle, message):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    monkeypatch.setenv("AWS_CA_BUNDLE", str(tmp_path / bundle))
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    with pytest.raises(BrokerError, match=message):
        vend(server)


def test_an_untrusted_certificate_is_refused_and_explained(server):
    with pytest.raises(BrokerError, match="certificate that is not accepted"):
        vend(server)
    assert server.seen == []


@pytest.mark.parametrize("is_proxied", [False, True])
def test_a_trusted_certificate_for_another_host_is_refused(serve, server, tls, tmp_path, monkeypatch, is_proxied):
    monkeypatch.setenv("HTTPS_PROXY", serve(in_turn((200, None))).url if is_proxied else "")
    (authority := trustme.CA()).issue_cert("example.com").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "other.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "other.pem"))
    with pytest.raises(BrokerError, match=r"not accepted \(hostname .* doesn't match"):
        vend(server)
    assert server.seen == []
