"""Who may ask for what. Any web page open in the same browser can send requests to loopback."""

import secrets
from collections.abc import Awaitable, Callable

from aiohttp import web

from bci_online.console.seat import Seat

HOST = "127.0.0.1"
STATIC = "/static"
RETURN = "/return"


class Guard:
    """Scripts, styles and the reply to a returning page hold no secret. The rest needs a token."""

    def __init__(self, seat: Seat) -> None:
        self._seat, self._token, port = seat, seat.token(), seat.port
        self._hosts = [f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")]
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

    def url(self, view: str) -> str:
        """The address of a page, with the token. The operator's `view` is the empty string."""
        return f"http://{self._hosts[0]}/{view}?token={self._token}"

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
        is_public = request.path.startswith(f"{STATIC}/") or request.path == RETURN
        if not (is_public or secrets.compare_digest(token, self._token.encode())):
            raise web.HTTPForbidden(
                text="The token is missing or old. Open the address that the console printed."
            )
        return await handler(request)

    async def welcome_back(self, request: web.Request) -> web.Response:
        """All that a page with the seat's key needs to trust this console and find its token."""
        proof = self._seat.proof(request.query.get("challenge", ""))
        return web.json_response({"proof": proof, "salt": self._seat.salt})

    async def add_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(self._headers)
