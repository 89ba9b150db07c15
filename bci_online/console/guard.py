"""Who may ask for what. Any web page open in the same browser can send requests to loopback."""

import secrets
from collections.abc import Awaitable, Callable

from aiohttp import web

HOST = "127.0.0.1"
STATIC = "/static"


class Guard:
    """Scripts and styles hold no secret. Everything else needs the token."""

    def __init__(self, port: int) -> None:
        self._token = secrets.token_urlsafe(24)
        self._hosts = [f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")]
        self.url = f"http://{self._hosts[0]}/?token={self._token}"
        sockets = " ".join(f"ws://{host}" for host in self._hosts)
        self._headers = {
            "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
            f"img-src 'self'; connect-src 'self' {sockets}; base-uri 'none'; form-action 'none'; "
            "frame-ancestors 'none'; require-trusted-types-for 'script'",
            # These two also make browsers give the page their finest clock.
            "Cross-Origin-Opener-Policy": "same-origin",
            "Cross-Origin-Embedder-Policy": "require-corp",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "no-referrer",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }

    @web.middleware
    async def check(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        host = request.headers.get("Host")
        if host not in self._hosts:  # A name that was made to resolve to us: DNS rebinding.
            raise web.HTTPForbidden(text=f"The console answers only as {self._hosts[0]}.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="The console answers only its own pages.")
        token = request.query.get("token", "").encode(errors="replace")
        if not request.path.startswith(f"{STATIC}/") and not secrets.compare_digest(
            token, self._token.encode()
        ):
            raise web.HTTPForbidden(
                text="The token is missing or old. Open the address that the console printed."
            )
        return await handler(request)

    async def add_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(self._headers)
