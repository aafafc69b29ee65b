import base64
import email.policy
import logging
import socketserver
import ssl
import threading
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from types import SimpleNamespace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from flows.runtime.channels import Message, check_channel, notify
from pipeline.errors import InputError

MESSAGE = Message("café", "stale", "Bandcast, café: sales are missing", "No <!channel> & {{url}} Brötchen.\nCheck it.")
PASSWORD = "s3cret %41/@:?"


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """Self-signed for 127.0.0.1, in one file with its key."""
    key, name, now = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=t"), datetime.now(UTC)
    made = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(days=1), now + timedelta(days=1))
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, path = serialization.Encoding.PEM, tmp_path_factory.mktemp("tls") / "server.pem"
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(made.public_bytes(pem) + secret)
    return path


@pytest.fixture
def smtp(monkeypatch, certificate):
    inbox = SimpleNamespace(mails=[], recipients=[], logins=[], tls_at_once=False)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate)

    def converse(connection, *_):
        connection = tls.wrap_socket(connection, server_side=True) if inbox.tls_at_once else connection
        lines = connection.makefile("rb")
        connection.sendall(b"220 ready\r\n")
        while line := lines.readline():
            verb, _, rest = line.decode().strip().partition(" ")
            answers = {"EHLO": "250-test\r\n250-STARTTLS\r\n250 AUTH PLAIN", "STARTTLS": "220 go", "QUIT": "221 bye"}
            answer = answers.get(verb := verb.upper(), "250 ok")
            if verb == "AUTH":
                password = base64.b64decode(rest.split()[1]).decode().split("\0")[2]
                inbox.logins.append("encrypted" if isinstance(connection, ssl.SSLSocket) else "plain")
                answer = "235 ok" if password == PASSWORD else f"535 not {password}"
            elif verb == "RCPT":
                inbox.recipients.append(rest[4:-1])
            elif verb == "DATA":
                connection.sendall(b"354 go\r\n")
                text = b"".join(iter(lines.readline, b".\r\n")).replace(b"\r\n", b"\n")
                inbox.mails.append(email.message_from_bytes(text, policy=email.policy.default))
            connection.sendall(f"{answer}\r\n".encode())
            if verb == "STARTTLS":
                connection = tls.wrap_socket(connection, server_side=True)
                lines = connection.makefile("rb")

    with socketserver.TCPServer(("127.0.0.1", 0), converse) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        values = {"HOST": "127.0.0.1", "PORT": server.server_address[1], "USER": "shop@a.test", "PASSWORD": PASSWORD}
        for key, value in values.items():
            monkeypatch.setenv(f"BANDCAST_SMTP_{key}", str(value))
        monkeypatch.setenv("BANDCAST_EMAIL_TO", "owner@a.test, baker@a.test")
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        yield inbox
        server.shutdown()


@pytest.mark.parametrize(("security", "login"), [("", "encrypted"), ("tls", "encrypted"), ("none", "plain")])
def test_an_email_arrives_as_it_was_written(smtp, monkeypatch, security, login):
    monkeypatch.setenv("BANDCAST_SMTP_SECURITY", security)
    smtp.tls_at_once = security == "tls"
    notify("email", MESSAGE)
    (mail,) = smtp.mails
    assert (mail["Subject"], mail.get_content().strip(), mail["From"]) == (MESSAGE.subject, MESSAGE.body, "shop@a.test")
    assert (smtp.recipients, smtp.logins) == (["owner@a.test", "baker@a.test"], [login])


def test_a_wrong_password_is_named_and_not_shown(smtp, monkeypatch):
    monkeypatch.setenv("BANDCAST_SMTP_PASSWORD", "s3cret")
    with pytest.raises(ConnectionError, match="BANDCAST_SMTP_PASSWORD") as caught:
        notify("email", MESSAGE)
    assert "s3cret" not in str(caught.value)


def test_the_password_is_not_given_to_a_server_with_an_unknown_certificate(smtp, monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE")
    with pytest.raises(ConnectionError, match="SSLCertVerificationError"):
        notify("email", MESSAGE)
    assert not smtp.logins


def test_slack_gets_text_that_is_not_markup(webhook):
    notify("slack", MESSAGE)
    text = "Bandcast, café: sales are missing\nNo &lt;!channel&gt; &amp; {{url}} Brötchen.\nCheck it."
    assert webhook.posts == [{"mrkdwn": False, "text": text}]


def test_a_webhook_gets_the_fields_and_no_log_gets_its_url(webhook, caplog):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "httpx")
    notify("webhook", MESSAGE)
    assert webhook.posts == [{"format": 1, **vars(MESSAGE), "text": f"{MESSAGE.subject}\n{MESSAGE.body}"}]
    webhook.status = 403
    with pytest.raises(ConnectionError, match="answered 403") as caught:
        notify("webhook", MESSAGE)
    assert caplog.text and "s3cret" not in caplog.text + str(caught.value)


@pytest.mark.parametrize(
    ("channel", "variable", "value"),
    [
        ("slack", "BANDCAST_SLACK_URL", ""),
        ("webhook", "BANDCAST_WEBHOOK_URL", "s3cret"),
        ("email", "BANDCAST_SMTP_HOST", "smtp://shop:s3cret@127.0.0.1"),
        ("email", "BANDCAST_SMTP_PORT", "s3cret"),
        ("email", "BANDCAST_SMTP_SECURITY", "s3cret"),
        ("email", "BANDCAST_SMTP_PASSWORD", ""),
        ("email", "BANDCAST_EMAIL_TO", "owner"),
    ],
)
def test_a_missing_or_malformed_variable_is_named(smtp, monkeypatch, channel, variable, value):
    monkeypatch.setenv(variable, value)
    with pytest.raises(InputError, match=variable) as caught:
        check_channel(channel)
    assert "s3cret" not in str(caught.value)
