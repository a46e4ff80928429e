"""The errors that users are meant to see."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the place."""


class TooLargeError(InputError):
    """The problem is past a size limit or would not fit in memory; the message has the figure."""
