"""Calls a kernel with NumPy arrays. Other threads run meanwhile."""

import ctypes
import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from windspread.errors import WindspreadError
from windspread.kernels.build import build, library_path

_Form = tuple[np.dtype[Any], tuple[int, ...]]


@cache
def library() -> ctypes.CDLL:
    """Return the kernels. Installing compiles them; a checkout whose sources have changed since does so here."""
    path = library_path()
    try:
        return ctypes.CDLL(str(path if path.exists() else build()))
    except OSError as error:
        raise WindspreadError(f"the compiled part of windspread cannot be used ({error}); install it again") from error


class Kernel:
    """A C function that takes arrays, each declared like `float32[cell, draw]`, then counts. It returns -1 to refuse.

    C checks no bounds, so this does: an array must be contiguous and of its type, and a name must stand for one length
    throughout. The lengths are passed last, in the order in which their names first appear.
    """

    def __init__(self, name: str, *arrays: str, counts: int = 0) -> None:
        self._name, self._arrays, self._counts = name, arrays, counts

    def __call__(self, *arguments: Any) -> int:
        arrays, counts = arguments[: len(self._arrays)], arguments[len(self._arrays) :]
        function, lengths = _bound(self, *[(each.dtype, each.shape) for each in arrays])
        if len(counts) != self._counts or (result := function(*map(_address, arrays), *counts, *lengths)) < 0:
            raise ValueError(f"{self._name} cannot work on {counts} and shapes {[each.shape for each in arrays]}")
        return int(result)

    def bind(self, given: Sequence[_Form]) -> tuple[Any, tuple[int, ...]]:
        """Return the function, and the lengths of the named axes in arrays of these types and shapes."""
        lengths: dict[str, int] = {}
        for declared, (dtype, shape) in zip(self._arrays, given, strict=True):
            kind, *axes = re.findall(r"\w+", declared)
            pairs = zip(axes, shape, strict=False)
            wanted = tuple(int(axis) if axis.isdigit() else lengths.setdefault(axis, size) for axis, size in pairs)
            if dtype != kind or len(shape) != len(axes) or shape != wanted:
                raise ValueError(f"{self._name} takes {declared}, not {dtype}{list(shape)}, with {lengths}")
        # An address and a count are both one word.
        words = [ctypes.c_ssize_t] * (len(given) + self._counts + len(lengths))
        return ctypes.CFUNCTYPE(ctypes.c_ssize_t, *words)((self._name, library())), tuple(lengths.values())


def contiguous(dtype: DTypeLike, *arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """Return the arrays as a kernel takes them. Only those that are not so already are copied."""
    return [np.ascontiguousarray(each, dtype) for each in arrays]


@lru_cache(maxsize=1024)
def _bound(kernel: Kernel, *given: _Form) -> tuple[Any, tuple[int, ...]]:
    return kernel.bind(given)


def _address(array: NDArray[Any]) -> int:
    try:
        # Several times quicker than `array.ctypes`, but only for what is writable and not empty.
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        if not array.flags.c_contiguous:
            raise ValueError("a kernel takes only contiguous arrays") from None
        return array.ctypes.data
