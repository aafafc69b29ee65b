"""Keeps pages of other sites from using the local Prefect server.

CORS is not enough. A browser sends a POST without a content type, or opens a WebSocket, without asking first, and
Prefect acts on both.
"""

from collections.abc import Awaitable, Callable, Collection
from typing import Any

Application = Callable[[Any, Any, Any], Awaitable[None]]


def refusing_other_sites(app: Application, allowed: Collection[str]) -> Application:
    """Wraps an ASGI application. Its own pages, the `allowed` origins and programs, which name no origin, get in."""

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = dict(scope.get("headers", ()))
        origin, host = (headers.get(name, b"").decode("latin-1") for name in (b"origin", b"host"))
        if origin in ("", f"http://{host}", f"https://{host}", *allowed) or "*" in allowed:
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            reason = b"This origin is not in PREFECT_SERVER_CORS_ALLOWED_ORIGINS."
            await send({"type": "http.response.start", "status": 403, "headers": [(b"content-type", b"text/plain")]})
            await send({"type": "http.response.body", "body": reason})

    return guarded
