"""What the client raises."""


class ClientError(Exception):
    """`code` is stable, and `detail` names the cause and a way out."""

    def __init__(self, code: str, detail: str, status: int | None = None) -> None:
        super().__init__(code, detail, status)
        self.code = code
        self.detail = detail
        self.status = status

    def __str__(self) -> str:
        return self.detail


class ServiceError(ClientError):
    """The server answered with a problem."""


class JobFailed(ServiceError):
    """The job was accepted, and then failed or was cancelled."""


class Unreachable(ClientError):
    """No whole answer came, after every retry."""


class WaitTimeout(ClientError):
    """The job has not ended yet. It goes on, and can be waited for again."""
