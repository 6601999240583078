"""Decides, before any body is read, whether a request may go on, and bounds its size."""

import asyncio
from collections.abc import Awaitable
from urllib.parse import urlsplit

from fastapi import HTTPException, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from turbinewatch.config import tokens
from turbinewatch.service.access import ANYONE, is_loopback
from turbinewatch.service.api import ingest
from turbinewatch.service.api.backend import Backend
from turbinewatch.service.api.replies import problem

# The console's own files hold no data: the page asks for a token, and sends it itself.
_PUBLIC = {"/", "/healthz", "/readyz", "/ping", "/docs", "/openapi.json", "/v1/about"}
_PUBLIC_PREFIX = "/static/"
_SMALL_BODY_BYTES = 64 * 1024
# This many of the largest bodies may be in memory at once.
_BODIES_AT_ONCE = 8
_BODY_TIMEOUT_S = 60.0


class Gate:
    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        config = backend.config
        self._app = app
        self._backend = backend
        self._tokens = backend.tokens
        self._body_bytes = config.limits.body_bytes
        self._public_host = urlsplit(config.service.public_url or "").netloc.lower()
        self._bytes_in_flight = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers: dict[bytes, bytes] = dict(scope["headers"])
        path = scope["path"]
        may_be_large = path in ingest.PATHS or path.endswith("/models")
        limit = self._body_bytes if may_be_large else _SMALL_BODY_BYTES
        if path in ingest.PATHS:
            send = self._counting(send)
        refusal = self._check_access(scope, headers)
        if not refusal and int(headers.get(b"content-length", b"0")) > limit:
            refusal = problem(413, _too_large(limit))
        if refusal:
            return await refusal(scope, receive, send)
        received = 0

        async def bounded() -> Message:
            nonlocal received
            try:
                async with asyncio.timeout(_BODY_TIMEOUT_S):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(408, "the body stopped arriving") from None
            size = len(message.get("body", b""))
            received += size
            self._bytes_in_flight += size
            if received > limit:
                raise HTTPException(413, _too_large(limit))
            if self._bytes_in_flight > _BODIES_AT_ONCE * self._body_bytes:
                raise HTTPException(503, "too much is arriving at once", {"Retry-After": "1"})
            return message

        try:
            has_body = scope["method"] not in ("GET", "HEAD")
            return await self._app(scope, bounded if has_body else receive, send)
        finally:
            self._bytes_in_flight -= received

    def _counting(self, send: Send) -> Send:
        def counted(message: Message) -> Awaitable[None]:
            if message["type"] == "http.response.start":
                self._backend.counts[f"requests|{message['status']}"] += 1
            return send(message)

        return counted

    def _check_access(self, scope: Scope, headers: dict[bytes, bytes]) -> Response | None:
        if not self._tokens:
            scope["grant"] = ANYONE
            return self._check_origin(headers)
        path = scope["path"]
        if path in _PUBLIC or path.startswith(_PUBLIC_PREFIX):
            return None
        scope["grant"] = grant = self._tokens.grant(headers.get(b"authorization", b""))
        if grant is None:
            challenge = {"WWW-Authenticate": "Bearer"}
            return problem(401, "send a valid token as `Authorization: Bearer ...`", challenge)
        needed: tokens.Scope = "read" if scope["method"] in ("GET", "HEAD") else "admin"
        if path in ingest.PATHS:
            needed = "ingest"
        return None if grant.allows(needed) else problem(403, f"this needs the {needed} scope")

    def _check_origin(self, headers: dict[bytes, bytes]) -> Response | None:
        """With no tokens, only this stops a web page from using the service through a browser."""
        host = headers.get(b"host", b"").decode("latin-1").lower()
        name = host[1 : host.find("]")] if host.startswith("[") else host.partition(":")[0]
        if not (is_loopback(name) or (host and host == self._public_host)):
            return problem(403, "with no tokens set, the Host header must name this machine")
        origin = headers.get(b"origin", b"").decode("latin-1").lower()
        if origin and origin.partition("://")[2] not in (host, self._public_host or host):
            return problem(403, "with no tokens set, requests from other origins are refused")
        return None


def _too_large(limit: int) -> str:
    return f"the body is larger than {limit} bytes; send it in parts"
