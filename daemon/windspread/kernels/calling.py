"""Calls a kernel with NumPy arrays. Other threads run meanwhile."""

import ctypes
import re
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from windspread.errors import WindspreadError
from windspread.kernels.build import build, library_path

_Form = tuple[np.dtype[Any], tuple[int, ...]]
_FORM = attrgetter("dtype", "shape")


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
        words = [re.findall(r"\w+", each) for each in arrays]
        self._declared = [(np.dtype(kind), axes) for kind, *axes in words]
        axes = dict.fromkeys(axis for _, axes in self._declared for axis in axes)
        self._numbers = {axis: int(axis) for axis in axes if axis.isdigit()}
        self._names = [axis for axis in axes if not axis.isdigit()]

    def __call__(self, *arguments: Any) -> int:
        arrays, counts = arguments[: len(self._arrays)], arguments[len(self._arrays) :]
        lengths = _lengths(self, *map(_FORM, arrays))
        if len(counts) != self._counts or (result := self._function(*_addresses(arrays), *counts, *lengths)) < 0:
            raise ValueError(f"{self._name} cannot work on {counts} and shapes {[each.shape for each in arrays]}")
        return int(result)

    @cached_property
    def _function(self) -> Any:
        # An address and a count are both one word.
        words = [ctypes.c_ssize_t] * (len(self._arrays) + self._counts + len(self._names))
        return ctypes.CFUNCTYPE(ctypes.c_ssize_t, *words)((self._name, library()))

    def lengths(self, *given: _Form) -> tuple[int, ...]:
        """Return the lengths of the named axes in arrays of these types and shapes."""
        lengths = self._numbers.copy()
        for text, (kind, axes), (dtype, shape) in zip(self._arrays, self._declared, given, strict=True):
            if dtype != kind or len(shape) != len(axes) or shape != tuple(map(lengths.setdefault, axes, shape)):
                raise ValueError(f"{self._name} takes {text}, not {dtype}{list(shape)}, with {lengths}")
        return tuple(map(lengths.__getitem__, self._names))


_lengths = lru_cache(maxsize=1024)(Kernel.lengths)


def contiguous(dtype: DTypeLike, *arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """Return the arrays as a kernel takes them. Only those that are not so already are copied."""
    return [np.ascontiguousarray(each, dtype) for each in arrays]


def _addresses(arrays: Sequence[Any]) -> list[int]:
    try:
        # Several times quicker than `array.ctypes`, but only for what is writable and not empty.
        return list(map(ctypes.addressof, map(ctypes.c_char.from_buffer, arrays)))
    except (TypeError, ValueError):
        if not all(each.flags.c_contiguous for each in arrays):
            raise ValueError("a kernel takes only contiguous arrays") from None
        return [each.ctypes.data for each in arrays]
