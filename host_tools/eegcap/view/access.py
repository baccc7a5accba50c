"""Who may reach the server, and who may change things through it."""

import ipaddress
import secrets
import socket
from collections.abc import Iterator
from enum import Enum
from urllib.parse import urlsplit

import ifaddr
from aiohttp import web
from aiohttp.typedefs import Handler

from eegcap.errors import EegcapError

LOOPBACK = "127.0.0.1"
_TOKEN_BYTES = 16


class Role(Enum):
    OWNER = "owner"  # whoever started the viewer
    GUEST = "guest"  # whoever was given the shared link


class Access:
    """Without `listen` there is one role and no token. With it, each role has a token.

    A token is the first segment of every path. A cookie would go to every other port of this host.
    """

    def __init__(self, listen: str | None, guest_control: bool) -> None:
        if guest_control and listen is None:
            raise EegcapError("only a shared page has guests to give control to: add --listen")
        try:
            self.address = ipaddress.ip_address(LOOPBACK if listen is None else listen)
        except ValueError:
            raise EegcapError(
                f"{listen!r} is not an IP address: give one of this machine's, such as 192.168.1.20"
            ) from None
        self.shared = listen is not None
        self.guest_control = guest_control
        self.prefixes = {Role.OWNER: ""}
        self._names = {"localhost"}
        if self.shared:
            self.prefixes = {role: f"/{secrets.token_urlsafe(_TOKEN_BYTES)}" for role in Role}
            name = socket.gethostname().lower()
            self._names |= {name, f"{name.partition('.')[0]}.local"}

    def allows_control(self, role: Role) -> bool:
        return role is Role.OWNER or self.guest_control

    def owner_url(self, port: int) -> str:
        local = "::1" if self.address.version == 6 else LOOPBACK
        host = local if self.address.is_unspecified else str(self.address)
        return self._url(host, port, Role.OWNER)

    def guest_urls(self, port: int) -> list[str]:
        """One for each address that a guest might reach, the likeliest first."""
        if not self.shared:
            return []
        hosts = [str(self.address)]
        if self.address.is_unspecified:
            hosts = list(_own_addresses(self.address.version)) or ["localhost"]
        return [self._url(host, port, Role.GUEST) for host in hosts]

    def admit(self, request: web.Request) -> Role:
        host = request.headers.get("Host", "")
        if not self._is_own_host(host):
            raise web.HTTPForbidden(text="Unknown host name: use the link that eegcap printed.\n")
        # Another site may link to the page, which shows that site nothing.
        foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        followed_link = request.headers.get("Sec-Fetch-Dest") == "document"
        origin = request.headers.get("Origin", f"http://{host}")
        if origin != f"http://{host}" or (foreign and not followed_link):
            raise web.HTTPForbidden(text="Other web pages may not use the viewer.\n")
        if not self.shared:
            return Role.OWNER
        given = "/".join(request.raw_path.split("/")[:2]).encode(errors="replace")
        for role, prefix in self.prefixes.items():
            if secrets.compare_digest(given, prefix.encode()):
                return role
        raise web.HTTPForbidden(text="Wrong or old link: use the one that eegcap printed.\n")

    def _url(self, host: str, port: int, role: Role) -> str:
        return f"http://{f'[{host}]' if ':' in host else host}:{port}{self.prefixes[role]}/"

    def _is_own_host(self, header: str) -> bool:
        """A site can point its own name at this machine, but it can't be a bare address."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
            return name in self._names or ipaddress.ip_address(name).is_loopback or self.shared
        except ValueError:
            return False


ACCESS = web.AppKey("access", Access)


def role_of(request: web.Request) -> Role:
    return request.app[ACCESS].admit(request)


def has_control(request: web.Request) -> bool:
    """Whether the page behind a request may change things now. A guest's right can be withdrawn."""
    return request.app[ACCESS].allows_control(role_of(request))


@web.middleware
async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    role_of(request)
    return await handler(request)


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(
        {
            "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; "
            "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-cache",
        }
    )


def _own_addresses(version: int) -> Iterator[str]:
    adapters = sorted(
        ifaddr.get_adapters(),
        key=lambda each: each.nice_name.lower().startswith(("docker", "br-", "v", "tun", "utun")),
    )
    for adapter in adapters:
        for each in adapter.ips:
            address = ipaddress.ip_address(each.ip if isinstance(each.ip, str) else each.ip[0])
            if address.version == version and not (address.is_loopback or address.is_link_local):
                yield str(address)
