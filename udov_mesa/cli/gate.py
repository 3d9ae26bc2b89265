"""Whom the app's server answers: those who call it by its own name, from its own page."""

from __future__ import annotations

import ipaddress
import socket
import sys
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = [
    (b"content-security-policy", b"frame-ancestors 'self'"),
    (b"x-content-type-options", b"nosniff"),
]
_MOST_REFUSALS_TOLD = 10


class Gate:
    """Wraps an ASGI app, and refuses what another site's page could make a browser send.

    Such a page can point a name of its own at this machine, but it cannot pass for an address.

    Args:
        app: What is guarded.
        host: The name or address that the user asked to listen on.
        is_shared: Whether other machines can reach it.
        proxies: More names, under which the page may also be served by another server.
    """

    def __init__(
        self, app: ASGIApp, host: str, *, is_shared: bool, proxies: Collection[str] = ()
    ) -> None:
        self._app, self._is_shared, self._proxies = app, is_shared, set(proxies)
        self._names = {"localhost", host.lower().rstrip("."), *proxies}
        if is_shared:
            name = socket.gethostname().lower()
            short = name.partition(".")[0]
            self._names |= {name, short, f"{short}.local", socket.getfqdn().lower()}
        self._told: set[str] = set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message.get("headers", ()), *_HEADERS]}
            await send(message)

        headers = {key.decode(): text.decode("latin-1") for key, text in scope.get("headers", ())}
        if scope["type"] == "lifespan" or not (reason := self.refusal(headers)):
            await self._app(scope, receive, send_guarded)
            return
        if reason not in self._told and len(self._told) < _MOST_REFUSALS_TOLD:
            self._told.add(reason)
            print(f"udov: refused a request. {reason}", file=sys.stderr, flush=True)
        if scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            plain = [(b"content-type", b"text/plain; charset=utf-8")]
            await send_guarded({"type": "http.response.start", "status": 403, "headers": plain})
            await send({"type": "http.response.body", "body": f"{reason}\n".encode()})

    def refusal(self, headers: Mapping[str, str]) -> str:
        """Why a request with these headers is refused, or "" if it is not."""
        advice = "If that name is yours, start udov app with --allow-host and the name."
        host, origin = headers.get("host", ""), headers.get("origin")
        if not self._is_ours(host_name(host)):
            return f"This app does not answer to {host[:100]!a}. {advice}"
        if origin is not None:
            is_same = origin.lower() in (f"http://{host.lower()}", f"https://{host.lower()}")
            if not is_same and host_name(origin) not in self._proxies:
                return f"This app does not answer a page at {origin[:100]!a}. {advice}"
        # An image or a script is asked for with no Origin. A link from elsewhere is welcome.
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if is_foreign and headers.get("sec-fetch-mode") != "navigate":
            return "This app does not answer another site's page."
        return ""

    def _is_ours(self, name: str) -> bool:
        try:
            # Behind a router or in a container, the machine does not know its own address.
            return ipaddress.ip_address(name).is_loopback or self._is_shared or name in self._names
        except ValueError:
            return name in self._names


def host_name(address: str) -> str:
    """The name in "name", "name:port" or a URL, in one spelling; or "" if there is none."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        name = "" if "@" in parts.netloc else parts.hostname or ""
        return name.rstrip(".").encode("idna").decode()
    except ValueError:
        return ""
