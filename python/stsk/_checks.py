"""Turns callers' values into what the extension takes, or says what is wrong with them."""

import math
import numbers
from typing import Any, Optional, Sequence, Union

import numpy as np


def count(name: str, value: Any, limit: int = 2**31 - 1) -> int:
    """A whole number from 0. The library checks the range that matters."""
    if type(value) is int and 0 <= value <= limit:
        return value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise ValueError(f"{name} is {value!r}; it must be a whole number")
    if not 0 <= int(value) <= limit:
        raise ValueError(f"{name} is {value}; it must not be negative, or above {limit}")
    return int(value)


def real(name: str, value: Any) -> float:
    if not isinstance(value, (float, numbers.Real)) or value != value:
        raise ValueError(f"{name} is {value!r}; it must be a number")
    try:
        return float(value)
    except OverflowError as error:
        raise ValueError(f"{name} is too large a number") from error


def word(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip().isprintable():
        raise ValueError(f"{name} is {value!r}; it must be a name")
    return value.strip()


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    if word(name, value).lower() not in options:
        raise ValueError(f"unknown {name} '{value}'; use one of {', '.join(options)}")
    return value.strip().lower()


def _fits(found: Sequence[int], shape: Sequence[Union[int, str]]) -> bool:
    for have, want in zip(found, shape):
        if have != want and isinstance(want, int):
            return False
    return len(found) == len(shape)


def array(
    name: str,
    value: Any,
    dtype: Any,
    shape: Optional[Sequence[Union[int, str]]] = None,
    max_values: float = math.inf,
) -> np.ndarray:
    """A C-ordered array, checked before it is copied. In `shape`, a letter stands for any size."""
    try:
        values = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not an array of numbers: its rows differ in length") from error
    if values.dtype != dtype and values.dtype.kind not in (
        "biufc" if np.dtype(dtype).kind == "c" else "biuf"
    ):
        found = {"U": "text", "O": "nulls or objects"}.get(values.dtype.kind, values.dtype)
        raise ValueError(f"{name} must be an array of {np.dtype(dtype).name}, and it holds {found}")
    if values.size > max_values:
        raise ValueError(f"{name} has shape {values.shape}, and the limit is {max_values} values")
    if shape is not None and not _fits(values.shape, shape):
        wanted = ", ".join(map(str, shape))
        raise ValueError(f"{name} has shape {values.shape}; it must be ({wanted})")
    return np.ascontiguousarray(values, dtype)


def streams(name: str, value: Any, antennas: int) -> np.ndarray:
    """(antennas, samples). One antenna's samples may come as a plain vector."""
    values = array(name, value, np.complex64)
    return array(
        name,
        values[None] if values.ndim == 1 and antennas == 1 else values,
        np.complex64,
        (antennas, "samples"),
    )
