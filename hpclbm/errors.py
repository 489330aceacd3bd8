"""What ends a run with a message instead of a traceback."""


class InputError(ValueError):
    """What was asked for cannot be solved; the message names the key, the cause and the cure."""

    on_all_ranks = False


class RunError(RuntimeError):
    """A run could not go on, for a reason that the message gives."""

    on_all_ranks = False


class Stopped(SystemExit):
    """A run has saved its state and stopped, on a signal or before its wall time.

    A script that does not catch it exits with status 75, as the command does.
    """

    on_all_ranks = True

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.code = 75
