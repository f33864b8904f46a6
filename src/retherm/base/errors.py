"""The error for bad input, and the checks on plain arguments that raise it."""

import contextlib
import math
import os
from collections.abc import Collection, Iterator
from numbers import Integral, Real


class InputError(ValueError):
    """An argument, file or config cannot be used. The message names the cause."""


@contextlib.contextmanager
def naming_file(path: os.PathLike[str]) -> Iterator[None]:
    """Report what goes wrong with a file as one line that starts with its name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error


def whole_number(name: str, value: object, minimum: int = 0, maximum: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if int(value) < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {value}")
    if maximum is not None and int(value) > maximum:
        raise InputError(f"{name} must be at most {maximum}, not {value}")
    return int(value)


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def non_negative(name: str, value: object) -> float:
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must not be negative, but is {value}")
    return number


def positive(name: str, value: object) -> float:
    number = non_negative(name, value)
    if number == 0:
        raise InputError(f"{name} must be above zero")
    return number


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def printable(message: str) -> str:
    """Put "?" for line breaks and control codes, which a file's name or content may hold."""
    return "".join(character if character.isprintable() else "?" for character in message)
