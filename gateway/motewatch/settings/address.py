"""Network addresses as users write them."""

from typing import NamedTuple
from urllib.parse import SplitResult, urlsplit

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_LOOPBACK_OF_ANY = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Address(NamedTuple):
    """A host and a port."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_any(self) -> bool:
        """Whether this means every interface of the machine."""
        return self.host in _LOOPBACK_OF_ANY

    def local(self) -> "Address":
        """Where a program on this machine reaches a server that listens here."""
        return Address(_LOOPBACK_OF_ANY.get(self.host, self.host), self.port)


class BrokerUrl(NamedTuple):
    """Where a broker is, and whether it speaks TLS."""

    address: Address
    tls: bool = False

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.address}"


def _split(text: str, problem: str) -> tuple[SplitResult, str, int | None]:
    try:
        parts = urlsplit(text)
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError:
        raise ValueError(problem) from None
    if not host or " " in host or parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError(problem)
    return parts, host, port


def parse_host_port(text: str) -> Address:
    """Read HOST:PORT, where port 0 asks for a free one. Raises ValueError."""
    problem = "must look like HOST:PORT, such as 127.0.0.1:8080"
    parts, host, port = _split(f"//{text}", problem)
    if port is None or "@" in parts.netloc:
        raise ValueError(problem)
    return Address(host, port)


def parse_broker_url(text: str) -> BrokerUrl:
    """Read mqtt[s]://HOST[:PORT]. Raises ValueError, without repeating the text, which may hold a secret."""
    problem = "must look like mqtt://HOST[:PORT] or mqtts://HOST[:PORT]"
    parts, host, port = _split(text, problem)
    if "@" in parts.netloc:
        raise ValueError("must not hold a login; set broker.username and broker.password instead")
    if parts.scheme not in _DEFAULT_PORTS or port == 0:
        raise ValueError(problem)
    return BrokerUrl(Address(host, port or _DEFAULT_PORTS[parts.scheme]), tls=parts.scheme == "mqtts")
