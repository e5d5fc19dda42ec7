"""The URLs and host names in the settings. No error here repeats one, as it may hold a password."""

import re
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import unquote, urlsplit

_REDIS_SCHEMES = ("redis", "rediss", "unix", "redis+sentinel", "rediss+sentinel")
_PARTS = re.compile(
    r"(?:(?P<credentials>[^/?#]*)@)?(?P<hosts>[^/?#]*)(?P<path>[^?#]*)"
    r"(?:\?(?P<query>[^#]*))?(?P<fragment>.*)",
    re.DOTALL,
)
_HOST = r"(?P<host>\[[0-9A-Fa-f:.]+(?:%\w+)?\]|[\w.-]*)(?::(?P<port>[0-9]{0,5}))?"
_SECRET_PARAMETER = re.compile(
    r"(?i)[?&][^=&]*(?:pass|secret|token|key|sig)[^=&]*(?<!file)=([^&]+)"
)
_ESCAPING = "In a password, write / as %2F, # as %23, ? as %3F, @ as %40, [ as %5B and ] as %5D"

DEFAULT_PORTS = {"http": 80, "https": 443}
PORTS = range(1, 2**16)


def _split_host(address: str) -> tuple[str, int | None] | None:
    """The host and the port of `host[:port]`, or None if it is not of that form."""
    found = re.fullmatch(_HOST, address)
    if found is None or int(found["port"] or 0) > 65535:
        return None
    port = int(found["port"]) if found["port"] else None
    return found["host"].strip("[]").removesuffix(".").lower(), port


def host_of(address: str) -> str | None:
    """The host of `host[:port]`, in lower case; or None if there is none."""
    host, _ = _split_host(address) or ("", None)
    return host or None


def host_pattern(text: str) -> str | None:
    """A host without its port, `*.` and a domain, or `*`; or None if the text is none of these."""
    with suppress(ValueError):
        return str(ip_address(text))
    if text.startswith("*."):
        domain = host_of(text.removeprefix("*."))
        return domain and f"*.{domain}"
    return text if text == "*" else host_of(text)


def address(host: str, port: int | None = None) -> str:
    """`host[:port]`, with an IPv6 address in brackets."""
    host = f"[{host}]" if ":" in host else host
    return host if port is None else f"{host}:{port}"


def exact_address(text: str) -> str | None:
    """`host[:port]` as the HTTP client reads it in a URL, or None if the text is not of that form.

    Example:
        >>> [exact_address(text) for text in ("Bücher.example:80", "::1", "*.example.org")]
        ['xn--bcher-kva.example:80', '[::1]', None]
    """
    import httpx2

    with suppress(ValueError):
        text = address(str(ip_address(text)))
    if host_of(text) is None:
        return None
    try:
        url = httpx2.URL(f"//{text}")
        host = url.raw_host.decode("ascii")
    except (httpx2.InvalidURL, UnicodeError):
        return None
    return address(host, url.port) if url.port is None or url.port in PORTS else None


def check_redis_url(url: str) -> None:
    """Refuse a URL in which a part of the password could be taken for a host, a port or a path.

    Redis's client would quote that part in its errors.

    Raises:
        ValueError: With the cause.
    """
    scheme, separator, rest = url.partition("://")
    if not separator or scheme not in _REDIS_SCHEMES:
        raise ValueError(f"must start with one of {'://, '.join(_REDIS_SCHEMES)}://")
    parts = _PARTS.fullmatch(rest)
    assert parts is not None  # Every part of the pattern may be empty.
    hosts = parts["hosts"].split(",") if scheme.endswith("sentinel") else [parts["hosts"]]
    # An @ further on shows that a character of the password ended the credentials too soon.
    # It is at home only in a socket's path, and in the value of a parameter that follows a host.
    further_on = parts["fragment"] + re.sub("=[^&]*", "", parts["query"] or "")
    if scheme != "unix" or parts["hosts"]:
        further_on += parts["path"]
    if parts["hosts"].startswith(":"):
        further_on += parts["query"] or ""
    if "@" in further_on or not all(map(_split_host, hosts)) or not _splits(parts["credentials"]):
        raise ValueError(f"is not of the form {scheme}://:PASSWORD@HOST:PORT/... {_ESCAPING}")


def _splits(credentials: str | None) -> bool:
    try:
        urlsplit(f"//{credentials or ''}@host")
    except ValueError:
        return False
    return True


def check_store_url(url: str) -> None:
    """Refuse credentials in an S3 URL, which S3's client would take for a bucket's name.

    Raises:
        ValueError: With the way out.
    """
    if re.match(r"(?i)s3a?://[^/]*[:@]", url):
        raise ValueError(
            "must be s3://BUCKET/FOLDER. Give the credentials in AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY, and the server in AWS_ENDPOINT_URL"
        )


def secrets_in(url: str) -> set[str]:
    """Every form in which a library might quote a URL's password or token, even a malformed one.

    Example:
        >>> sorted(secrets_in("sftp://me:one/t%77o@host/folder"))
        ['one', 'one/t%77o', 'one/two', 't%77o', 'two']
    """
    found = set(_SECRET_PARAMETER.findall(url))
    # A password may hold any character, so it is taken to run to the last @.
    if credentials := re.search(r"://(?:[^:/]*:(.*)|([^:/]*))@", url, re.DOTALL):
        found.add(credentials[1] or credentials[2] or "")
    found |= {piece for secret in found for piece in re.split(r"[/?#@:]", secret)}
    return (found | set(map(unquote, found))) - {""}


def canonical_origin(origin: str) -> str | None:
    """An origin as a browser writes it, or None if this is not one.

    Example:
        >>> canonical_origin("https://Example.org:443/"), canonical_origin("null")
        ('https://example.org', None)
    """
    scheme, _, rest = origin.lower().removesuffix("/").partition("://")
    host, port = _split_host(rest) or ("", None)
    if not host:
        return None
    return f"{scheme}://{address(host, None if port == DEFAULT_PORTS.get(scheme) else port)}"
