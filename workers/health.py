"""A container's health check: `python -m workers.health` fails unless a worker here is alive."""

import sys

from workers.errors import JobsError
from workers.settings import Settings
from workers.storage.connection import connect
from workers.storage.heartbeats import Roster, is_on_this_host


def main() -> None:
    """Exit with status 1 and the reason, unless Redis knows of a living worker on this host."""
    try:
        workers = Roster(connect(Settings())).names()
    except JobsError as error:
        sys.exit(str(error))
    if not any(map(is_on_this_host, workers)):
        sys.exit("No worker on this host is alive.")


if __name__ == "__main__":
    main()
