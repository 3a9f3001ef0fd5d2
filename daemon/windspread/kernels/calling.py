"""Calls a kernel with NumPy arrays. Other threads run meanwhile."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windspread.errors import WindspreadError
from windspread.kernels.build import build, library_path


@cache
def library() -> ctypes.CDLL:
    """Return the kernels. Installing compiles them; a checkout whose sources have changed since does so here."""
    path = library_path()
    try:
        return ctypes.CDLL(str(path if path.exists() else build()))
    except OSError as error:
        raise WindspreadError(f"the compiled part of windspread cannot be used ({error}); install it again") from error


class Kernel:
    """A C function, which returns -1 to refuse. A parameter is a count, or an array such as `float32[cell, draw]`.

    C checks no bounds, so this does: an array must be contiguous and of its type, and a name must stand for one length
    throughout. The lengths are passed after the parameters, in the order in which their names first appear.
    """

    def __init__(self, name: str, *parameters: str) -> None:
        self._name = name
        self._parameters = [(each, *_array_type(each)) for each in parameters]

    def __call__(self, *arguments: Any) -> int:
        values: list[int] = []
        lengths: dict[str, int] = {}
        for (declared, dtype, axes), argument in zip(self._parameters, arguments, strict=True):
            if dtype is None:
                values.append(argument)
            elif _fits(argument, dtype, axes, lengths):
                values.append(argument.ctypes.data)
            else:
                given = f"{argument.dtype}{list(argument.shape)}"
                raise ValueError(f"{self._name} takes a contiguous {declared}, not this {given}, with {lengths}")
        result: int = _function(self._name, len(values) + len(lengths))(*values, *lengths.values())
        if result < 0:
            raise ValueError(f"{self._name} cannot work on these arguments, with {lengths}")
        return result


@cache
def _function(name: str, parameters: int) -> Any:
    # An address and a count are both one word.
    return ctypes.CFUNCTYPE(ctypes.c_ssize_t, *[ctypes.c_ssize_t] * parameters)((name, library()))


def _array_type(declared: str) -> tuple[np.dtype[Any] | None, list[str | int]]:
    """Return the type and the axes, each a name or a fixed length. A count has no type."""
    kind, bracket, axes = declared.rstrip("]").partition("[")
    if not bracket:
        return None, []
    return np.dtype(kind), [int(axis) if axis.isdigit() else axis for axis in axes.split(", ")]


def _fits(array: NDArray[Any], dtype: np.dtype[Any], axes: list[str | int], lengths: dict[str, int]) -> bool:
    if array.dtype != dtype or array.ndim != len(axes) or not array.flags.c_contiguous:
        return False
    for axis, length in zip(axes, array.shape, strict=True):
        if length != (lengths.setdefault(axis, length) if isinstance(axis, str) else axis):
            return False
    return True
