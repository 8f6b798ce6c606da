"""Getting the page onto a phone: this computer's address on its network, and a QR code of it."""

import ipaddress
import re

from avbeat.errors import import_extra

_VIRTUAL_ADAPTER = re.compile(r"docker|br-|bridge|veth|vir|vm|vbox|u?tun|tap|wg|tailscale|zt|.*(virtual|vpn|wsl)", re.I)
_QUIET_MODULES = 2


def network_address() -> str | None:
    """The IPv4 address that a phone is likeliest to reach. It is read from the adapters, and nothing is sent."""
    found = [
        (bool(_VIRTUAL_ADAPTER.match(adapter.nice_name)), address.is_link_local, not address.is_private, str(address))
        for adapter in import_extra("ifaddr", "live").get_adapters()
        for address in (ipaddress.ip_address(own.ip) for own in adapter.ips if own.is_IPv4)
        if not address.is_loopback
    ]
    return min(found, key=lambda ranked: ranked[:-1])[-1] if found else None


def qr_code(url: str) -> str:
    """Lines of half blocks, to be printed black on white."""
    rows = [list(row) for row in import_extra("segno", "live").make_qr(url).matrix_iter(border=_QUIET_MODULES)]
    rows.append([0] * len(rows[0]))
    return "\n".join(
        "".join(" ▄▀█"[2 * top + bottom] for top, bottom in zip(upper, lower, strict=True))
        for upper, lower in zip(rows[::2], rows[1::2], strict=False)
    )
