"""Hands email to an SMTP server. Neither its address nor its password is ever shown."""

import asyncio
import socket
import ssl
from contextlib import suppress
from email.message import EmailMessage
from functools import cached_property
from urllib.parse import unquote, urlsplit

import aiosmtplib

from turbinewatch.errors import InputError
from turbinewatch.service.access import is_loopback
from turbinewatch.service.notifier.refusal import TIMEOUT_S, Refusal

_PORTS = {"smtp": 25, "smtps": 465}
_CLOSING_DOWN, _LOGIN_NEEDED = 421, 530
_QUIT_TIMEOUT_S = 1.0


class MailServer:
    def __init__(self, url: str, password: str | None, starttls: bool | None, purpose: str) -> None:
        try:
            parts = urlsplit(url)
            self._port = parts.port or _PORTS[parts.scheme]
            is_valid = parts.scheme in _PORTS and parts.hostname and parts.path in ("", "/")
        except (ValueError, KeyError):
            is_valid = False
        if not is_valid or parts.query or parts.fragment:
            raise InputError(
                f"{purpose}: its URL is not a valid smtp:// or smtps:// address; "
                "a password with / ? or # in it goes in secret_env"
            )
        self._host = parts.hostname or ""
        self._user = unquote(parts.username or "") or None
        self._password = password or unquote(parts.password or "") or None
        if (self._user is None) != (self._password is None):
            raise InputError(
                f"{purpose}: a login needs both a user, as in smtp://USER@HOST:587, and a "
                "password, in secret_env or in the URL"
            )
        self._is_tls = parts.scheme == "smtps"
        if self._user and starttls is None and not is_loopback(self._host):
            # Require STARTTLS. Otherwise an attacker who removes the server's offer of it could
            # read the password.
            starttls = True
        self._starttls = False if self._is_tls else starttls

    def send(self, mail: EmailMessage) -> Refusal | None:
        try:
            refused = asyncio.run(self._send(mail, self._own_name))
        except Exception as error:
            return _refusal(error)
        if not refused:
            return None
        named = ", ".join(f"{reply.code} for {address}" for address, reply in refused.items())
        return Refusal(f"SMTP {named}; the other recipients have it", partial=True)

    async def _send(self, mail: EmailMessage, own_name: str) -> dict[str, aiosmtplib.SMTPResponse]:
        session = aiosmtplib.SMTP(
            hostname=self._host,
            port=self._port,
            username=self._user,
            password=self._password,
            local_hostname=own_name,
            use_tls=self._is_tls,
            start_tls=self._starttls,
        )
        try:
            async with asyncio.timeout(TIMEOUT_S):
                await session.connect()
                refused, _ = await session.send_message(mail)
            # The server has the mail, so nothing that goes wrong now is a reason to repeat it.
            with suppress(aiosmtplib.SMTPException, OSError):
                await session.quit(timeout=_QUIT_TIMEOUT_S)
            return refused
        finally:
            session.close()

    @cached_property
    def _own_name(self) -> str:
        """Looked up once and outside the time limit, since a poor resolver can take longer."""
        return socket.getfqdn()


def _refusal(error: Exception) -> Refusal:
    """By codes alone: a server's own words may quote the login."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return Refusal("its certificate is not trusted; see SSL_CERT_FILE", general=True)
        cause = cause.__cause__
    match error:
        case aiosmtplib.SMTPRecipientsRefused():
            return Refusal(f"SMTP {error.recipients[0].code} for every recipient", general=True)
        case aiosmtplib.SMTPAuthenticationError():
            return Refusal(f"SMTP {error.code}: the login was refused", general=True)
        case aiosmtplib.SMTPDataError() if error.code != _CLOSING_DOWN:
            return Refusal(f"SMTP {error.code} for the message")
        case aiosmtplib.SMTPResponseException() if error.code == _LOGIN_NEEDED:
            return Refusal(f"SMTP {error.code}: it wants a login or STARTTLS", general=True)
        case aiosmtplib.SMTPResponseException():
            return Refusal(f"SMTP {error.code}", general=True)
        case aiosmtplib.SMTPException() if "STARTTLS" in error.message:
            return Refusal("it does not offer STARTTLS", general=True)
        case aiosmtplib.SMTPException() if "auth" in error.message.lower():
            return Refusal("it offers no login that is supported", general=True)
    return Refusal(f"no answer ({type(error).__name__})", general=True)
