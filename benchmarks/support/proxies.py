"""Proxies on loopback that stand for a hosted Redis's endpoint, and for an S3 that misbehaves."""

import http.client
import select
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from enum import Enum
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, TypeVar
from urllib.parse import urlsplit

Listener = TypeVar("Listener", bound=socketserver.TCPServer)


class Endpoint(socketserver.ThreadingTCPServer):
    """One address for whichever Redis is the primary.

    Attributes:
        target: The port to which new connections go. Open ones stay where they are.
    """

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, target: int) -> None:
        super().__init__(("127.0.0.1", 0), socketserver.BaseRequestHandler)
        self.target = target
        self.url = f"redis://127.0.0.1:{self.server_address[1]}/0"

    def finish_request(self, request: Any, client_address: Any) -> None:
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.target)) as upstream:
            opposite = {request: upstream, upstream: request}
            for end in opposite:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (end := select.select(opposite, [], [])[0][0]).recv(65536):
                opposite[end].sendall(data)


class Fault(Enum):
    """What the S3 proxy can do in place of passing a request on: a status and S3's code for it."""

    INTERNAL_ERROR = (500, "InternalError")
    BAD_GATEWAY = (502, "BadGateway")
    UNAVAILABLE = (503, "ServiceUnavailable")
    DENIED = (403, "AccessDenied")
    #: How a request to delete several objects is answered when it is refused for each of them.
    NOT_DELETED = (200, "AccessDenied")
    #: The connection is closed without an answer.
    CUT = (0, "cut")
    #: The request waits until `rule` no longer says so.
    HANG = (0, "hang")


class S3Proxy(ThreadingHTTPServer):
    """Passes requests on to an S3 server, or fails them.

    Attributes:
        rule: Is given each request's method and path, and gives the fault to answer with, or None.
        requests: The method and path of every request so far.
    """

    request_queue_size = 128

    def __init__(self, upstream: str) -> None:
        super().__init__(("127.0.0.1", 0), _S3Request)
        self.upstream = urlsplit(upstream).netloc
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.rule: Callable[[str, str], Fault | None] = lambda method, path: None
        self.requests: list[tuple[str, str]] = []
        self.closed = threading.Event()

    def heal(self) -> None:
        """Pass every request on from now."""
        self.rule = lambda method, path: None

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Keep quiet about clients that have given up or been killed."""

    def server_close(self) -> None:
        self.closed.set()
        super().server_close()


class _S3Request(BaseHTTPRequestHandler):
    server: S3Proxy
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def _serve(self) -> None:
        body = self.rfile.read(size := int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.command, self.path))
        while (fault := self.server.rule(self.command, self.path)) is Fault.HANG:
            if self.server.closed.wait(0.1):
                return
        if fault is Fault.CUT or len(body) < size:
            self.close_connection = True
        elif fault is None:
            self._pass_on(body)
        else:
            status, code = fault.value
            error = f"<Error><Code>{code}</Code><Message>Injected</Message></Error>"
            text = f"<DeleteResult>{error}</DeleteResult>" if status == 200 else error
            self._answer(status, {"Content-Length": str(len(text))}, text.encode())

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = _serve

    def _pass_on(self, body: bytes) -> None:
        headers = {name: value for name, value in self.headers.items() if name != "Expect"}
        with closing(http.client.HTTPConnection(self.server.upstream)) as upstream:
            upstream.request(self.command, self.path, body, headers)
            reply = upstream.getresponse()
            self._answer(reply.status, dict(reply.getheaders()), reply.read())

    def _answer(self, status: int, headers: dict[str, str], body: bytes) -> None:
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)


@contextmanager
def _serving(listener: Listener) -> Iterator[Listener]:
    threading.Thread(target=listener.serve_forever, args=[0.05], daemon=True).start()
    with listener:
        try:
            yield listener
        finally:
            listener.shutdown()


@contextmanager
def running_endpoint(target: int) -> Iterator[Endpoint]:
    """An `Endpoint` that leads to the Redis on this port of loopback."""
    with _serving(Endpoint(target)) as endpoint:
        yield endpoint


@contextmanager
def running_s3_proxy(upstream: str) -> Iterator[S3Proxy]:
    """An `S3Proxy` in front of the server at this URL."""
    with _serving(S3Proxy(upstream)) as proxy:
        yield proxy
