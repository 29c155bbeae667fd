"""The package's own error and warning."""


class InputError(ValueError):
    """Bad input. The message is one line that names the file, the cause and the remedy."""


class GroundMotionWarning(UserWarning):
    """A result was produced, but something about it needs the user's attention."""
