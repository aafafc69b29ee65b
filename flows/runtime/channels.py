"""E-mail, Slack and webhooks as Prefect notification blocks.

A block is made from the environment for each message and never saved, so its secrets stay in this process.
"""

import html
import logging
import os
import smtplib
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email.message import EmailMessage
from email.utils import formatdate, make_msgid

import httpx
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.types import SecretDict
from prefect.utilities.asyncutils import run_coro_as_sync
from pydantic import SecretStr

from pipeline.errors import InputError
from pipeline.settings.operations import ALERT_VARIABLES, Channel

_TIMEOUT_SECONDS = 10
_SMTP_PORTS = {"starttls": 587, "tls": 465, "none": 25}


@dataclass(frozen=True)
class Message:
    model: str
    kind: str
    subject: str
    body: str


class SmtpEmail(NotificationBlock):
    """Sends plain text through any mail server. Prefect's own e-mail block needs an account with SendGrid."""

    host: str
    port: int
    security: str
    user: str
    password: SecretStr
    sender: str
    recipients: str

    async def notify(self, body: str, subject: str | None = None) -> None:
        mail = EmailMessage()
        mail["From"], mail["To"], mail["Subject"] = self.sender, self.recipients, " ".join((subject or "").split())
        mail["Date"], mail["Message-ID"] = formatdate(), make_msgid(domain=self.host)
        mail.set_content(body, cte="quoted-printable")
        trust = ssl.create_default_context()  # smtplib's default would accept any certificate
        with (
            smtplib.SMTP_SSL(self.host, self.port, timeout=_TIMEOUT_SECONDS, context=trust)
            if self.security == "tls"
            else smtplib.SMTP(self.host, self.port, timeout=_TIMEOUT_SECONDS)
        ) as server:
            if self.security == "starttls":
                server.starttls(context=trust)
            if self.user:
                server.login(self.user, self.password.get_secret_value())
            server.send_message(mail)


def check_channel(channel: Channel) -> None:
    """Raises InputError if the environment does not say how to reach it. Nothing is sent."""
    if channel == "email":
        _email()
    else:
        _url(channel)


def notify(channel: Channel, message: Message) -> None:
    """Raises InputError or ConnectionError, and their text holds no secret."""
    check_channel(channel)
    try:
        with _urls_unlogged():
            if channel == "email":
                run_coro_as_sync(_email().notify(message.body, message.subject))
            else:
                _webhook(channel, message).notify(message.body, message.subject, _sync=True)  # type: ignore[call-arg]
    except Exception as error:
        raise ConnectionError(f"{_reason(error)} Check {ALERT_VARIABLES[channel]} and its server.") from None


def _email() -> SmtpEmail:
    host, recipients = _required(ALERT_VARIABLES["email"], "email"), _required("BANDCAST_EMAIL_TO", "email")
    user, port = os.environ.get("BANDCAST_SMTP_USER", ""), os.environ.get("BANDCAST_SMTP_PORT", "")
    security = os.environ.get("BANDCAST_SMTP_SECURITY") or ("tls" if port == "465" else "starttls")
    if security not in _SMTP_PORTS:
        raise InputError(f"BANDCAST_SMTP_SECURITY must be one of {', '.join(_SMTP_PORTS)}.")
    if port and not (port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError("BANDCAST_SMTP_PORT must be a port's number, such as 587.")
    if set(host) & set("/@"):
        raise InputError("BANDCAST_SMTP_HOST must be a host's name alone, such as smtp.example.com.")
    if "@" not in recipients:
        raise InputError("BANDCAST_EMAIL_TO must hold e-mail addresses, with commas between them.")
    return SmtpEmail(
        host=host,
        port=int(port or _SMTP_PORTS[security]),
        security=security,
        user=user,
        password=SecretStr(_required("BANDCAST_SMTP_PASSWORD", "email") if user else ""),
        sender=os.environ.get("BANDCAST_EMAIL_FROM") or (user if "@" in user else recipients.split(",")[0]),
        recipients=recipients,
    )


def _webhook(channel: Channel, message: Message) -> CustomWebhookNotificationBlock:
    """Prefect's Slack block accepts only Slack's own hosts, and lets a product's name act as markup."""
    text = f"{message.subject}\n{message.body}"
    fields: dict[str, object]
    if channel == "slack":
        text, fields = html.escape(text, quote=False), {"mrkdwn": False}
    else:
        fields = {"format": 1, "model": "{{name}}", "kind": message.kind, "subject": "{{subject}}", "body": "{{body}}"}
    # Passed as values, so that braces in a message or a URL are not read as placeholders.
    return CustomWebhookNotificationBlock(
        name=message.model,
        url="{{url}}",
        json_data={**fields, "text": "{{text}}"},
        secrets=SecretDict({"url": _url(channel), "text": text}),
        timeout=_TIMEOUT_SECONDS,
    )


def _url(channel: Channel) -> str:
    url = _required(ALERT_VARIABLES[channel], channel).strip()
    if not url.startswith(("https://", "http://")):
        raise InputError(f"{ALERT_VARIABLES[channel]} must be the webhook's whole URL, starting with https://.")
    return url


def _required(variable: str, channel: Channel) -> str:
    if not os.environ.get(variable):
        raise InputError(f"alerts.channel is {channel}, which needs the environment variable {variable}. Set it.")
    return os.environ[variable]


def _reason(error: Exception) -> str:
    """Never the error's own text, which may quote the URL or the login."""
    if isinstance(error, httpx.HTTPStatusError):
        return f"The server answered {error.response.status_code}."
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return "The mail server refused BANDCAST_SMTP_USER and BANDCAST_SMTP_PASSWORD."
    if isinstance(error, smtplib.SMTPResponseException):
        return f"The mail server answered {error.smtp_code}."
    return f"Sending ended in {type(error).__name__}."


@contextmanager
def _urls_unlogged() -> Iterator[None]:
    """httpx logs the URL of each request, and a webhook's URL is its password."""
    sender, logger = threading.get_ident(), logging.getLogger("httpx")

    def from_elsewhere(entry: logging.LogRecord) -> bool:
        return entry.thread != sender

    logger.addFilter(from_elsewhere)
    try:
        yield
    finally:
        logger.removeFilter(from_elsewhere)
