"""Where a callback may be sent.

A client chooses the address and the server makes the request, so without a list of hosts a client
could reach whatever the server can. No message here repeats a URL, whose query may hold a token.
"""

from typing import TYPE_CHECKING

from icacore.errors import InputError
from workers import urls
from workers.settings import Settings

if TYPE_CHECKING:
    from httpx2 import URL


def allowed_url(text: str, settings: Settings) -> "URL":
    """Parse a `callback_url`, and check it against the hosts that the operator has listed.

    Parsers disagree on odd URLs. This is the HTTP client's own, and the request is to be made to
    the object that is returned, so the host that was checked is the host that is called.

    Raises:
        InputError: If nothing may be sent there.

    Example:
        >>> settings = Settings(webhook_hosts="example.org", webhook_secret="whsec_" + "A" * 32)
        >>> allowed_url("https://Example.org/done", settings).host
        'example.org'
    """
    import httpx2

    if not settings.webhook_hosts:
        raise _refusal(
            "This server sends no callbacks. Its operator can list the hosts that may get them in "
            "UNMIX_WEBHOOK_HOSTS. Until then, leave out `callback_url` and poll the job."
        )
    try:
        url = httpx2.URL(text)
        host = url.raw_host.decode("ascii")
    except (httpx2.InvalidURL, UnicodeError):
        raise _malformed() from None
    if url.scheme not in urls.DEFAULT_PORTS or not host:
        raise _malformed()
    port = urls.DEFAULT_PORTS[url.scheme] if url.port is None else url.port
    if port not in urls.PORTS:
        raise _malformed()
    if url.userinfo:
        raise _refusal(
            "`callback_url` may not hold a user or a password. Let the receiver check the event's "
            "signature instead."
        )
    if not {urls.address(host), urls.address(host, port)} & set(settings.webhook_hosts):
        raise _refusal(
            f"This server sends no callbacks to {urls.address(host[:255], port)}. Name a host that "
            "its operator has listed in UNMIX_WEBHOOK_HOSTS, with the port if one is listed."
        )
    return url


def _malformed() -> InputError:
    return _refusal(
        "`callback_url` must be an http or https URL, such as https://example.org/done."
    )


def _refusal(message: str) -> InputError:
    return InputError("callback_not_allowed", message)
