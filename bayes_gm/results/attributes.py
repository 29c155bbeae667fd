"""The two kinds of loose values that files carry. Everything else is typed."""

from typing import Any, TypeAlias

Attributes: TypeAlias = dict[str, Any]  # of a stored file
Header: TypeAlias = dict[str, Any]  # what a record file says of its record
