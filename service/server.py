"""`unmix serve`: the API in this process, and beside it Redis and the workers."""

import gc
import logging
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from ipaddress import ip_address

import uvicorn

from workers import Supervisor, configure_logging
from workers.errors import StartupError
from workers.settings import Settings

log = logging.getLogger("service.server")

_GRACE_SECONDS = 2
#: Longer than a client or a proxy keeps an idle connection, so that they are the ones to close it.
_KEEP_ALIVE_SECONDS = 75


def serve(settings: Settings) -> None:
    """Run the service until Ctrl-C or SIGTERM.

    Raises:
        StartupError: If the address, the data folder or the store cannot be used, or as
            `check_exposure` does.
    """
    configure_logging(settings)
    with _leaving_on_signal(), _bound_socket(settings) as listener, Supervisor(settings):
        # Imported late, so that the workers load their libraries while this process does.
        from service.api.app import create_app
        from unmix.formats import import_formats
        from workers import warm_up

        config = uvicorn.Config(
            create_app(settings),
            ws="none",
            lifespan="on",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        warm_up(settings)
        import_formats()
        # A full collection over the libraries' objects would stall every request for 0.1 s.
        gc.freeze()
        _Server(config).run([listener])


class _Server(uvicorn.Server):
    """Uvicorn's server, which also logs its address and ends waiting requests in good order."""

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        for listener in sockets or []:
            host, port = listener.getsockname()[:2]
            url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
            log.info("unmix is ready: open %s/docs", url, extra={"url": url})

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Requests that wait for a job are answered first, and not cut off."""
        self.config.app.state.resources.waiter.release()  # type: ignore[union-attr]
        await super().shutdown(sockets)


@contextmanager
def _leaving_on_signal() -> Iterator[None]:
    """Treat Ctrl-C and SIGTERM as a normal end, and make it a prompt one.

    Python would wait for a thread that still decodes a large body, though nobody wants it.
    """
    try:
        yield
    except (KeyboardInterrupt, SystemExit) as stop:
        if isinstance(stop, SystemExit) and stop.code:
            raise
        time.sleep(0.1)  # Idle threads need a moment to end.
        if sum(not thread.daemon for thread in threading.enumerate()) > 1:
            os._exit(0)


@contextmanager
def _bound_socket(settings: Settings) -> Iterator[socket.socket]:
    """Bind the port, so that a bad one fails before anything else has started.

    Connections are refused until uvicorn listens on it, once all is ready.
    """
    with ExitStack() as stack:
        try:
            choices = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
            family, kind, protocol, _, address = min(choices)  # IPv4, if the name has both.
            check_exposure(str(address[0]), settings)
            listener = stack.enter_context(socket.socket(family, kind, protocol))
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
        except (OSError, UnicodeError) as error:
            raise StartupError(
                "address_unusable",
                f"Cannot listen on {settings.host} port {settings.port} ({error}). "
                "Choose another with --host or --port.",
            ) from error
        yield listener


def check_exposure(address: str, settings: Settings) -> None:
    """Refuse to serve other machines without keys, unless the operator has allowed that.

    Args:
        address: The numeric IP address that is about to be bound.
        settings: Its `api_keys` and `allow_anonymous` decide.

    Raises:
        StartupError: If the address is not a loopback one and neither is set.
    """
    if not (ip_address(address).is_loopback or settings.api_keys or settings.allow_anonymous):
        raise StartupError(
            "keys_required",
            f"Other machines can reach {address}. Set UNMIX_API_KEYS, or "
            "UNMIX_ALLOW_ANONYMOUS=true if anyone who can reach it may use it.",
        )
