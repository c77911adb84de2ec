"""Checks on arguments, made once at the public functions."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from feasible_bpdn.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Seed: TypeAlias = int | np.random.Generator | None


def as_array(value: Any, name: str) -> np.ndarray:
    """Return `value` as a NumPy array of any type and shape, without copying if it is one."""
    try:
        array = np.asarray(value)
        return np.array(array.tolist()) if array.dtype.kind == "O" else array
    except MemoryError:
        raise
    except Exception as error:  # each library refuses in its own way, and knows its own remedy
        if "inhomogeneous" in str(error):
            raise InputError(f"{name} is ragged; give every row the same length") from error
        raise InputError(
            f"{name}, of type {type(value).__name__}, cannot be converted to an array "
            f"({' '.join(str(error).split())}); convert it to a NumPy or SciPy array first"
        ) from error


def as_numbers(value: Any, name: str) -> np.ndarray:
    """Return `value` as a finite float64 or complex128 array, without copying if it is one."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them first")
    array = as_array(value, name)
    if array.dtype.kind not in "biufc":
        entries = np.asarray(value, object)
        texts = (entry for entry in entries.flat if isinstance(entry, str))
        if array.ndim and (text := next(texts, None)) is not None:
            raise InputError(
                f"{name} must hold real numbers, but has the text {str(text)!r:.60}; "
                "convert it to a number, or leave it out"
            )
        for where, entry in np.ndenumerate(entries):
            if where and type(entry).__name__ in ("NoneType", "NAType"):  # the second is pandas'
                raise InputError(
                    f"{name} has a missing value ({entry}) at {list(where)}; "
                    "fill it in, or leave its row out",
                    argument=name,
                    index=where,
                )
        remedy = (
            "read_matrix and read_vector read files"
            if isinstance(value, str | PathLike)
            else "pass an array"
        )
        raise InputError(f"{name} must hold real numbers, got {value!r:.60}; {remedy}")
    array = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)
    flat = array.ravel("K")
    # A finite sum of squares settles it, several times faster than a test of each entry.
    if not np.isfinite(np.vdot(flat, flat)) and not (finite := np.isfinite(array)).all():
        where = np.argwhere(~finite)[0].tolist()
        raise InputError(
            f"{name} has a NaN or an infinity at {where}; replace it with a number",
            argument=name,
            index=tuple(where),
        )
    return array


def as_real(value: Any, name: str) -> Array:
    """Return `value` as a finite float64 array of any shape, without copying if it is one."""
    array = as_numbers(value, name)
    if array.dtype.kind == "c":
        raise InputError(
            f"{name} is complex, and must be real; pass its real part if the imaginary part is zero"
        )
    return array


def as_vector(value: Any, name: str, length: int | None = None, per: str = "column") -> np.ndarray:
    """Return a copy, shape (length,), of a real or complex vector shaped (n,), (n, 1) or (1, n)."""
    if scipy.sparse.issparse(value) and math.prod(value.shape) == max(value.shape):
        value = value.toarray()
    array = as_numbers(value, name)
    if array.size == 0:
        raise InputError(f"{name} is empty; give it one entry per {per} of A")
    if array.ndim not in (1, 2) or array.size != max(array.shape):
        remedy = "pass a vector shaped (n,), (n, 1) or (1, n)"
        if name in ("b", "x") and array.ndim == 2 and len(array) == length:
            remedy += f"; a column for each task needs penalty=Joint({array.shape[1]})"
        raise InputError(f"{name} has shape {array.shape}; {remedy}")
    if length is not None and array.size != length:
        raise InputError(
            f"{name} has {array.size} entries but A has {length} {per}s; "
            f"give it one entry per {per}"
        )
    return array.flatten()


def as_tasks(value: Any, name: str, length: int | None, tasks: int, per: str) -> np.ndarray:
    """Return a copy, shape (length, tasks), of an array with a column for each task."""
    array = as_numbers(value.toarray() if scipy.sparse.issparse(value) else value, name)
    array = array[:, None] if array.ndim == tasks == 1 else array
    if array.ndim != 2 or array.size == 0 or array.shape != (length or len(array), tasks):
        raise InputError(
            f"{name} has shape {array.shape}; give it a row for each {per} of A and a column for "
            f"each task, which makes ({length or 'n'}, {tasks})"
        )
    return array.copy()


def as_flag(value: Any, name: str) -> bool:
    """Return True or False. Nothing else counts as either."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, got {value!r:.60}")
    return bool(value)


def as_number(value: Any, name: str) -> float:
    """Return a finite real number as a float."""
    if hasattr(value, "item") and math.prod(getattr(value, "shape", (0,))) == 1:  # any library's
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite real number, got {value!r:.60}")
    return float(value)


def as_positive(value: Any, name: str) -> float:
    """Return a finite number above zero as a float."""
    number = as_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, got {number:g}; pass a number above 0")
    return number


def as_nonnegative(value: Any, name: str) -> float:
    """Return a finite number that is at least zero as a float."""
    number = as_number(value, name)
    if number < 0:
        raise InputError(f"{name} must not be negative, got {number:g}; pass 0 or more")
    return number


def as_count(value: Any, name: str, least: int = 0, most: float = math.inf) -> int:
    """Return a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r:.60}")
    if int(value) > most:
        raise InputError(f"{name} is {value!s:.60}, and the limit is {most:,}; pass less")
    return int(value)


def as_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`; otherwise list them."""
    if isinstance(value, str) and value in choices:
        return value
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(value).lower(), by_lower_case, n=1)
    hint = f" (did you mean {by_lower_case[close[0]]!r}?)" if close else ""
    raise InputError(f"unknown {name} {value!r:.60}{hint}; choose from {', '.join(choices)}")


def as_generator(seed: Seed) -> np.random.Generator:
    """Return the generator for `seed`; None draws fresh entropy."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(as_count(seed, "seed"))


def constant(value: Any, length: int) -> np.ndarray:
    """Return a vector with this value throughout, which takes no memory and is read-only."""
    one = np.array([value])
    one.flags.writeable = False
    return np.ndarray((length,), one.dtype, one, strides=(0,))  # quicker than broadcast_to


def set_once(model: Any, name: str, value: Any) -> Any:
    """Return a new attribute's value, as a read-only copy if it is an array.

    An instance keeps its error bound, which would be wrong if its penalty or loss changed.
    """
    if name in vars(model):
        raise AttributeError(f"a model does not change; make a new {type(model).__name__}")
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
    return value
