"""The types of common arguments, and their checks."""

import operator
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any, SupportsIndex, TypeAlias

from ._errors import InvalidInputError

Path: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Key: TypeAlias = str | bytes | SupportsIndex
Filter: TypeAlias = Callable[[Any, Any], object]

_CENTURY = 100 * 365 * 86_400


def non_negative(number: SupportsIndex, name: str) -> int:
    """A count or a size that the native module can hold."""
    whole = operator.index(number)
    if whole < 0:
        raise InvalidInputError(f"{name} must be zero or more, not {whole}")
    return whole if whole < sys.maxsize else sys.maxsize


def optional_size(size: SupportsIndex | None, name: str) -> int | None:
    """Like `non_negative`, where None stands for the default."""
    return None if size is None else non_negative(size, name)


def optional_seconds(seconds: float | None, name: str) -> float | None:
    """A time limit that every clock can add. None stands for the default."""
    if seconds is not None and not seconds >= 0:
        raise InvalidInputError(f"{name} must be zero or more seconds, not {seconds}")
    return None if seconds is None else float(min(seconds, _CENTURY))


def index_choice(
    kind: str, options: Mapping[str, object] | None
) -> tuple[str, list[tuple[str, str]]]:
    """An index kind with its parameters, as the native module takes them."""

    def text(value: object) -> str:
        return str(value).lower() if isinstance(value, bool) else str(value)

    return kind, [(name, text(value)) for name, value in (options or {}).items()]
