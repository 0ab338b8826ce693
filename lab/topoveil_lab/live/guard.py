"""Keeps the page, which shows the secret topology, from other web sites and other machines.

The token travels in the address or in an `Authorization` header. It is never a cookie, which a browser would
also send to every other port of the same host.
"""

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from topoveil_lab.live.address import Address

STATIC = "/static"  # the page's code, which holds no data
_HEADERS = {
    # Inline styles and data: images are the report's.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'; base-uri 'none'; "
    "form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def guard(address: Address) -> Middleware:
    """Return the middleware that checks Host, Origin and the token of every request."""
    is_local = address.is_local

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if not address.answers_to(host):
            raise web.HTTPForbidden(text="This server does not go by that name. Use its IP address.\n")
        if origin not in (None, f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Other web sites may not use this server.\n")
        is_open = request.method in ("GET", "HEAD") and (is_local or request.path.startswith(f"{STATIC}/"))
        if not is_open and not address.accepts(_token_of(request)):
            raise web.HTTPUnauthorized(
                text="This needs the token. Open the whole address that topoveil printed, with its ?token=. "
                "Under Compose, `docker compose logs live` shows it.\n",
                headers={"WWW-Authenticate": "Bearer"},
            )
        return await handler(request)

    return check


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    """Forbid the browser to fetch from elsewhere, to frame the page and to store it."""
    response.headers.update(_HEADERS)


def _token_of(request: web.Request) -> str:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token if scheme.lower() == "bearer" else request.query.get("token", "")
