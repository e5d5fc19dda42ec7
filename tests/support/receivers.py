"""A server on loopback that takes callbacks, and answers as a test tells it to."""

import base64
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

SECRET = "whsec_" + base64.b64encode(b"a key for tests, and no secret").decode()
#: The settings under which any receiver here may be called.
ON_LOOPBACK = {"webhook_hosts": "127.0.0.1", "webhook_secret": SECRET}


@dataclass
class Call:
    path: str
    headers: dict
    body: bytes

    def event(self, secret=SECRET):
        """The body, once the specification's own library has verified it."""
        return Webhook(secret).verify(self.body, self.headers)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, body = self.server, self.rfile.read(int(self.headers["content-length"]))
        answer = server.answers.pop(0) if len(server.answers) > 1 else server.answers[0]
        server.calls.append(Call(self.path, dict(self.headers), body))
        with suppress(ConnectionError):
            if answer == "hang":
                server.closing.wait()
            elif answer == "drip":
                self.wfile.write(b"HTTP/1.1 200 OK\r\nSlow: ")
                while not server.closing.wait(0.02):
                    self.wfile.write(b"x")
            elif isinstance(answer, bytes):
                self.wfile.write(answer)
            else:
                self.wfile.write(b"HTTP/1.1 %d Any\r\nContent-Length: 0\r\n\r\n" % answer)


class _Receiver(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, answers):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answers, self.calls, self.connections = list(answers), [], 0
        self.closing = threading.Event()
        self.address = f"127.0.0.1:{self.server_port}"
        self.url = f"http://{self.address}/done"

    def get_request(self):
        self.connections += 1
        return super().get_request()


@contextmanager
def receiving(*answers, tls=None):
    """A receiver that gives these answers in turn, and then the last for ever.

    Each is a status, the bytes of a whole reply, "hang" or "drip". `tls` is a server's context.
    """
    with _Receiver(answers or [204]) as receiver:
        if tls:
            receiver.socket = tls.wrap_socket(receiver.socket, server_side=True)
            receiver.url = receiver.url.replace("http", "https")
        threading.Thread(target=receiver.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield receiver
        finally:
            receiver.closing.set()
            receiver.shutdown()
