"""The failures that end a run with a message instead of a traceback."""


class InputError(ValueError):
    """What was asked for cannot be solved; the message names the key, the cause and the cure."""

    on_all_ranks = False


class RunError(RuntimeError):
    """A run could not go on, for a reason that the message gives."""

    on_all_ranks = False
