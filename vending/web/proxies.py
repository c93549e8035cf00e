"""Seeing the real client behind a proxy, and believing only the proxies that the operator named."""

import re
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from wsgiref.types import WSGIEnvironment

from vending.errors import BadInput, quoted

_REQUEST_ID = re.compile(r"[0-9A-Za-z-]{8,64}")


class TrustedProxies:
    def __init__(self, typed: Iterable[str]) -> None:
        self._networks = []
        for text in " ".join(typed).replace(",", " ").split():
            try:
                self._networks.append(ip_network(text, strict=False))
            except ValueError:
                message = f"The proxy {quoted(text)} is no address. Write it as in 127.0.0.1, "
                raise BadInput("bad_proxy", message + "or a network as in 10.0.0.0/24.") from None

    def unmask(self, environ: WSGIEnvironment) -> str | None:
        """Put the client's address and scheme in place. Returns the proxy's id for the request."""
        if not self._networks or not self._trusts(_address(environ["REMOTE_ADDR"])):
            return None
        # Each proxy appends whom it heard from. What stands before a stranger is that stranger's.
        for hop in reversed(environ.get("HTTP_X_FORWARDED_FOR", "").split(",")):
            if (address := _address(hop)) is None:
                break
            environ["REMOTE_ADDR"] = str(address)
            if not self._trusts(address):
                break
        if environ.get("HTTP_X_FORWARDED_PROTO") == "https":
            environ["wsgi.url_scheme"] = "https"
        request_id: str = environ.get("HTTP_X_REQUEST_ID", "")
        return request_id if _REQUEST_ID.fullmatch(request_id) else None

    def _trusts(self, address: IPv4Address | IPv6Address | None) -> bool:
        return address is not None and any(address in network for network in self._networks)


@lru_cache(maxsize=4096)
def _address(text: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(text.strip())
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
