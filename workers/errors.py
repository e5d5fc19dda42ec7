"""The errors of this package. Bad data and bad options raise `icacore.InputError` instead.

The class says what kind of trouble it is, from which the API chooses an HTTP status.
"""


class JobsError(Exception):
    """The base of the errors here.

    Attributes:
        code: One word that stays the same from release to release, for programs to branch on.
        message: The cause and a way out. It is safe to show to a client.
    """

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class NotFound(JobsError):
    """No such job or model, or it is another owner's."""


class Conflict(JobsError):
    """The job is not in a state that allows this."""


class IdempotencyMismatch(JobsError):
    """The idempotency key was used for another request."""


class LimitExceeded(JobsError):
    """The request passes a limit, and waiting will not help."""


class QueueFull(JobsError):
    """Too many jobs wait already. Waiting helps."""


class Unavailable(JobsError):
    """Redis or the store cannot be used now. Waiting may help."""


class RedisFull(Unavailable):
    """Redis has no memory left. It can still be read, and things can be removed from it."""


class NotRemoved(Unavailable):
    """The store answers, but still holds what it was told to delete."""


class Mismatch(Unavailable):
    """Redis and the store do not belong together, so this process must change neither."""


class NewerFormat(JobsError):
    """A later release wrote this record."""


class StartupError(JobsError):
    """The processes cannot be started as they are configured."""
