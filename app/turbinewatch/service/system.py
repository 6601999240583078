"""What the service needs of the operating system, unlike the file commands and the client."""

from turbinewatch.errors import InputError


def require_unix() -> None:
    """The supervisor hands a socket to its processes, and stops them with signals."""
    try:
        import fcntl  # noqa: F401
    except ImportError:
        raise InputError(
            "the service needs Linux or macOS. On Windows, run it in WSL or in a container; "
            "the file commands, `send` and the client work on Windows itself"
        ) from None
