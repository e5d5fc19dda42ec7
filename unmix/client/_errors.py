"""What the client raises."""


class ClientError(Exception):
    """The base of every error that concerns a server, or the way to it.

    Attributes:
        code: A stable word that a program can branch on, such as "missing_values".
        detail: A sentence that names the cause and a way out. It is also the error's text.
        status: The HTTP status, or None if no answer of the server carried one.
    """

    def __init__(self, code: str, detail: str, status: int | None = None) -> None:
        super().__init__(code, detail, status)
        self.code = code
        self.detail = detail
        self.status = status

    def __str__(self) -> str:
        return self.detail


class ServiceError(ClientError):
    """The server refused a request or failed at it. `code` and `status` are the server's."""


class JobFailed(ServiceError):
    """The job was accepted, and then failed or was cancelled."""


class Unreachable(ClientError):
    """No whole answer came, after every retry."""


class WaitTimeout(ClientError):
    """The job has not ended yet. It goes on, and can be waited for again."""
