"""`unmix serve`: the API in this process, and beside it Redis and the workers."""

import asyncio
import gc
import logging
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from ipaddress import ip_address
from typing import TYPE_CHECKING

import uvicorn

from workers import Supervisor, configure_logging
from workers.errors import StartupError
from workers.settings import Settings

if TYPE_CHECKING:
    from fastapi import FastAPI

log = logging.getLogger("service.server")

#: Loading the compiled code takes less than this, so a longer wait is worth explaining.
_QUIET_SECONDS = 4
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

        _Server(create_app(settings), settings).run([listener])


class _Server(uvicorn.Server):
    """Uvicorn's server, which also answers while the code compiles, and drains before it stops."""

    def __init__(self, app: "FastAPI", settings: Settings) -> None:
        config = uvicorn.Config(
            app,
            ws="none",
            lifespan="on",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        )
        super().__init__(config)
        self._state = app.state
        self._settings = settings

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        assert sockets is not None
        self._state.phases.is_loading = True
        await super().startup(sockets)
        url = _url_of(sockets[0]) + self._settings.root_path
        log.info("unmix is listening at %s (Ctrl-C stops it)", url, extra={"url": url})
        threading.Thread(target=self._load, args=[url], name="loading").start()
        asyncio.get_running_loop().call_later(_QUIET_SECONDS, self._explain_delay)

    def _load(self, url: str) -> None:
        """Load all that a request could otherwise wait for. A failure leaves that to requests."""
        from unmix.formats import import_formats
        from workers import warm_up

        try:
            import_formats()
            warm_up(self._settings)
            # A full collection over the libraries' objects would stall every request for 0.1 s.
            gc.freeze()
        finally:
            self._state.phases.is_loading = False
        log.info("unmix is ready: open %s/ in a browser", url, extra={"url": url})

    def _explain_delay(self) -> None:
        if self._state.phases.is_loading:
            log.info(
                "Compiling the numerical code. After installing, that can take a minute. "
                "Jobs are accepted meanwhile, and start when it is done."
            )

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Answer the requests that wait for a job, and give the others time to finish.

        The port stays open meanwhile, so that probes and new requests are told why they fail.
        """
        phases, seconds = self._state.phases, self._settings.shutdown_seconds
        deadline = time.monotonic() + seconds
        phases.is_stopping = True
        self._state.resources.waiter.release()
        if phases.requests:
            log.info("Stopping: requests under way have %g s, or until a second Ctrl-C", seconds)
        while phases.requests and not self.force_exit and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
        # Uvicorn waits for the last bytes to leave, and then cancels what still runs.
        left = 0 if self.force_exit else max(round(deadline - time.monotonic()), 0)
        self.config.timeout_graceful_shutdown = left
        self.force_exit = False  # Uvicorn's own way to hurry skips closing the application.
        await super().shutdown(sockets)


def _url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def _leaving_on_signal() -> Iterator[None]:
    """Treat Ctrl-C and SIGTERM as a normal end, and make it a prompt one.

    Python would wait for a thread that still compiles or decodes, though nobody wants it.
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

    Connections are refused until uvicorn listens on it.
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
