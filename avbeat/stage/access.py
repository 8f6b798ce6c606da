"""Who may use the page. It shows a camera and starts a robot, so other sites and strangers must not reach it."""

import ipaddress
import os
import secrets
import socket
from urllib.parse import quote, urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from avbeat.errors import AvbeatError
from avbeat.stage.phone import network_address

TOKEN_VARIABLE = "AVBEAT_STAGE_TOKEN"
_SHORTEST_TOKEN = 8
_TOKEN_BYTES = 9  # 72 bits in 12 characters, which can still be typed on a phone.
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Access:
    """The rules for a server that was asked to listen on `host` and is bound to `bound`, an (IP address, port).

    `url` is the page's address. If it is open to the network, `phone_url` is the same by IP address, which every phone
    finds.
    """

    def __init__(self, host: str, bound: tuple[str, int]) -> None:
        address, port = ipaddress.ip_address(bound[0]), bound[1]
        self._token = None if address.is_loopback else _network_token()
        self._cookie = f"avbeat-{port}"
        self._names = {"localhost", host.lower()}
        if self._token:
            machine = socket.gethostname().lower()
            local_name = machine.partition(".")[0] + ".local"
            self._names |= {machine, local_name}
            host = local_name if address.is_unspecified else host
        self.url, self.phone_url = self._url(host, port), ""
        if self._token:
            self.phone_url = self._url((network_address() or host) if address.is_unspecified else str(address), port)

    def _url(self, host: str, port: int) -> str:
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/" + (
            f"?token={self._token}" if self._token else ""
        )

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if not self._is_our_host(host):
            raise web.HTTPForbidden(text="avbeat does not answer to this host name. Use the address that it printed.")
        from_other_site = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        follows_link = request.path == "/" and request.headers.get("Sec-Fetch-Mode") == "navigate"
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}" or (
            from_other_site and not follows_link
        ):
            raise web.HTTPForbidden(text="avbeat does not answer to other sites.")
        if self._token is None:
            return await handler(request)
        offered = request.query.get("token") or request.cookies.get(self._cookie, "")
        if not secrets.compare_digest(quote(offered, errors="replace"), self._token):
            raise web.HTTPForbidden(text="The token is missing or old. Use the address that avbeat printed.")
        response = await handler(request)
        if request.path == "/":
            response.set_cookie(self._cookie, self._token, httponly=True, samesite="Strict")
        return response

    def _is_our_host(self, header: str) -> bool:
        """Any other name could be a stranger's that has been pointed at this machine (DNS rebinding)."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
            return name in self._names or ipaddress.ip_address(name).is_loopback or self._token is not None
        except ValueError:
            return False


def _network_token() -> str:
    token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(_TOKEN_BYTES)
    if len(token) < _SHORTEST_TOKEN or quote(token, safe="", errors="replace") != token:
        raise AvbeatError(f"{TOKEN_VARIABLE} needs {_SHORTEST_TOKEN} or more letters, digits, - or _")
    return token
