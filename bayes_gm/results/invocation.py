"""The command line that is running, which files note so that they can be made again."""

from contextvars import ContextVar

COMMAND: ContextVar[str] = ContextVar("command", default="")
