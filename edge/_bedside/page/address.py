"""Where the page is served, and how a phone gets there."""

import io
import socket
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import quote

_BEYOND_THE_ROUTER = ("192.0.2.1", 9)  # reserved for documentation
_WHITE_ON_BLACK, _PLAIN = "\x1b[97;40m", "\x1b[0m"


@dataclass(frozen=True)
class PageAddress:
    host: str
    port: int
    secret: str | None = field(repr=False)
    names: tuple[str, ...] = ()
    """Further host names by which the page may be asked for."""

    @property
    def is_loopback(self) -> bool:
        literal = _literal(self.host)
        return literal.is_loopback if literal else self.host.lower() == "localhost"

    def answers_to(self, name: str) -> bool:
        """Any other name may be a web site's, pointed here so that its scripts can read us."""
        own = socket.gethostname()
        known = ("localhost", self.host, own, f"{own}.local", _local_name(), *self.names)
        return bool(_literal(name)) or _plain(name) in map(_plain, known)

    def origin(self) -> str:
        """What a phone should ask for."""
        literal = _literal(self.host)
        host = _lan_host() if literal and literal.is_unspecified else self.host
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    def link(self) -> str:
        return f"{self.origin()}/{self.query()}"

    def query(self) -> str:
        """The secret stays in the URL, as an icon on iOS's home screen inherits no storage."""
        return f"?token={quote(self.secret, safe='')}" if self.secret else ""

    def qr_text(self) -> str:
        """It sets its own colours, since not every camera reads a code in negative."""
        import segno

        drawn = io.StringIO()
        segno.make_qr(self.link()).terminal(drawn, compact=True)
        return "\n".join(_WHITE_ON_BLACK + row + _PLAIN for row in drawn.getvalue().splitlines())


def _literal(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def _plain(name: str) -> str:
    return name.lower().removesuffix(".")


def _local_name() -> str:
    return socket.gethostname().partition(".")[0] + ".local"


def _lan_host() -> str:
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect(_BEYOND_THE_ROUTER)  # for UDP this only picks a route: nothing is sent
            return str(probe.getsockname()[0])
    except OSError:
        return _local_name()
