"""What ends a run with a message instead of a traceback."""


class InputError(ValueError):
    """What was asked for cannot be solved; the message names the key, the cause and the cure."""


class RunError(RuntimeError):
    """A run could not go on, for a reason that the message gives."""


class OutOfMemoryError(RunError):
    """A rank's MemoryError, as a failure that the others can share."""

    def __init__(
        self, message: str = "out of memory; lower solver.resolution, or use more nodes"
    ) -> None:
        super().__init__(message)


class Stopped(SystemExit):
    """A run has saved its state and stopped, on a signal or before its wall time.

    A script that does not catch it exits with status 75, as the command does.
    """

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.code = 75
