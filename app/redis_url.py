"""CEV_REDIS_URL, read once for both of its users: the store and the queue."""

import re
import ssl
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import redis
from redis.connection import parse_url

_FORM = "give a URL such as redis://host:6379/0, rediss://host for TLS, or unix:///path"
_COMMON = {
    *("db", "username", "password", "client_name", "protocol", "max_connections"),
    *("socket_timeout", "socket_connect_timeout", "retry_on_timeout", "health_check_interval"),
}
_TCP = _COMMON | {"socket_keepalive", "ssl"}
_TLS = _TCP | {
    *("ssl_ca_certs", "ssl_ca_path", "ssl_ca_data", "ssl_cert_reqs", "ssl_check_hostname"),
    *("ssl_certfile", "ssl_keyfile", "ssl_password", "ssl_ciphers", "ssl_min_version"),
}
_OPTIONS = {"redis": _TCP, "rediss": _TLS, "unix": _COMMON}
_POSITIVE = ("socket_timeout", "socket_connect_timeout", "max_connections")
_SAYS_TLS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class RedisAddress:
    """`options` are keywords of `redis.ConnectionPool`. They may hold a password."""

    options: dict[str, Any] = field(repr=False)

    @classmethod
    def parse(cls, url: str) -> "RedisAddress":
        """Raises a `ValueError` that says what to change, and quotes no secret."""
        try:
            options, parts = dict(parse_url(url)), urlsplit(url)
        except ValueError as error:
            named = re.match(r"Invalid value for '(\w+)'", str(error))
            raise ValueError(f"?{named[1]}= has a bad value" if named else _FORM) from None
        if (
            "@" in parts.query + parts.fragment
            and "@" not in parts.netloc
            and not ("password" in options or "username" in options)
        ):
            raise ValueError("percent-encode the password's punctuation, such as %3F for ?")
        supported = _OPTIONS[parts.scheme]
        for name, _ in parse_qsl(parts.query):
            if name not in supported:
                which = f"?{name}=" if re.fullmatch(r"[a-z_]+", name) else "an option"
                listed = ", ".join(sorted(supported))
                raise ValueError(f"{which} is not supported; {parts.scheme}:// takes {listed}")
        if not re.fullmatch(r"/.+" if parts.scheme == "unix" else r"/?\d*/?", parts.path):
            raise ValueError(_FORM)
        is_tls = parts.scheme == "rediss"
        if "ssl" in options and _SAYS_TLS.get(options.pop("ssl").lower()) != is_tls:
            raise ValueError("remove ?ssl=, and use rediss:// for TLS or redis:// for none")
        _check_values(options)
        if is_tls:
            _check_tls(options)
        return cls({"connection_class": redis.Connection} | options)

    def pool_options(self, timeout: float, **fixed: Any) -> dict[str, Any]:
        """A timeout in the URL overrides `timeout`, and `fixed` overrides the URL."""
        timeouts = {"socket_timeout": timeout, "socket_connect_timeout": timeout}
        return timeouts | {"max_connections": 1024} | self.options | {"protocol": 2} | fixed


def _check_values(options: dict[str, Any]) -> None:
    for name in _POSITIVE:
        if not 0 < options.get(name, 1) < 1e9:
            raise ValueError(f"?{name}= must be a positive number")
    if options.get("db", 0) < 0:
        raise ValueError("?db= must be 0 or more")
    if not re.fullmatch(r"[!-~]+", options.get("client_name", "-")):
        raise ValueError("?client_name= must be ASCII, with no spaces")


def _check_tls(options: dict[str, Any]) -> None:
    """Load now what every connection will load, so that a wrong file is not taken for an outage."""
    if options.get("ssl_cert_reqs", "required") not in ("none", "optional", "required"):
        raise ValueError("?ssl_cert_reqs= must be none, optional or required")
    context, given = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), options.get
    loaders = {
        "ssl_ca_certs": context.load_verify_locations,
        "ssl_ca_data": lambda text: context.load_verify_locations(cadata=text),
        "ssl_certfile": lambda path: context.load_cert_chain(
            path, given("ssl_keyfile"), given("ssl_password", "")
        ),
        "ssl_ciphers": context.set_ciphers,
        "ssl_min_version": ssl.TLSVersion,
    }
    if "ssl_keyfile" in options and "ssl_certfile" not in options:
        raise ValueError("?ssl_keyfile= needs ssl_certfile too")
    for name, load in loaders.items():
        try:
            if name in options:
                load(options[name])
        except (OSError, ValueError, TypeError) as error:
            reason = getattr(error, "strerror", None) or "it is not valid"
            raise ValueError(f"?{name}= cannot be used: {reason}") from None
