"""The built-in families of matrices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypedDict, Unpack

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, Seed, as_choice, as_count, as_generator, as_number
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import InputError, Option
from feasible_bpdn.instances.scaling import NORMALIZATIONS, normalized
from feasible_bpdn.instances.transforms import (
    Banded,
    Conditioned,
    PartialDCT,
    PartialFourier,
    Transform,
    TwoBases,
)
from feasible_bpdn.linear import as_matrix

_WORKING_COPIES = 3  # of a dense A, while it is built and searched
_WORKING_VECTORS = 16  # of length n, in a matrix-free search
_MOST_CONDITION = 1e15  # beyond it, the least singular value is rounding beside the largest


class MatrixOptions(TypedDict, total=False):
    """The keywords of `make_matrix` that `generate` takes too."""

    normalize: str | None
    matrix_free: bool
    bandwidth: int | None
    per_column: int | None
    rho: float | None
    condition: float | None


@dataclass(frozen=True)
class _Request:
    k: int
    n: int
    rng: np.random.Generator
    option: Any  # the value of the family's own option, or None


def _orthonormal_rows(k: int, n: int, rng: np.random.Generator) -> Array:
    Q, R = np.linalg.qr(rng.standard_normal((n, k)))
    return np.ascontiguousarray((Q * np.sign(np.diag(R))).T)  # the signs make it Haar-distributed


def _rows(r: _Request) -> np.ndarray:
    return np.sort(r.rng.choice(r.n, r.k, replace=False))


def _three_bases(r: _Request) -> Array:
    return np.hstack([TwoBases(r.k).toarray(), _orthonormal_rows(r.k, r.k, r.rng)])


def _banded(r: _Request) -> Transform:
    if r.option is None:
        raise InputError("the banded family needs a bandwidth: the number K of ones in a column")
    band = Banded(r.n, r.option)
    return band.reweighted(1 / band.spectral_norm())


def _sparse(r: _Request) -> Any:
    count = min(10, r.k) if r.option is None else as_count(r.option, "per_column", 1)
    if count > r.k:
        raise InputError(f"per_column is {count}; it can be at most the {r.k} rows")
    require_memory(48 * count * r.n, "this sparse matrix", "use fewer columns or entries")
    # Floyd's sampling without replacement, for all columns at once.
    rows = np.empty((r.n, count), dtype=np.int64)
    for place, top in enumerate(range(r.k - count, r.k)):
        drawn = r.rng.integers(top + 1, size=r.n)
        rows[:, place] = np.where((rows[:, :place] == drawn[:, None]).any(axis=1), top, drawn)
    rows.sort(axis=1)
    values = r.rng.choice([-1.0, 1.0], rows.size)
    return scipy.sparse.csc_array((values, rows.ravel(), np.arange(r.n + 1) * count), (r.k, r.n))


def _mask(r: _Request) -> Any:
    require_memory(8 * _WORKING_VECTORS * r.n, "this sparse matrix", "use fewer columns")
    columns = np.arange(r.n) if r.k == r.n else _rows(r)
    return scipy.sparse.csc_array((np.ones(r.k), (np.arange(r.k), columns)), (r.k, r.n))


def _correlated(r: _Request) -> Array:
    rho = 0.5 if r.option is None else as_number(r.option, "rho")
    if not -1 < rho < 1:
        raise InputError(f"rho is {rho:g}; pass a correlation strictly between −1 and 1")
    columns = r.rng.standard_normal((r.n, r.k))
    for j in range(1, r.n):  # an autoregression that keeps the variance at 1
        columns[j] = rho * columns[j - 1] + np.sqrt(1 - rho**2) * columns[j]
    return np.ascontiguousarray(columns.T)


def _conditioned(r: _Request) -> Transform:
    """Return diag(σ)·V. A left orthogonal factor would change neither AᵀA nor range(Aᵀ)."""
    condition, rank = 1e3 if r.option is None else as_number(r.option, "condition"), min(r.k, r.n)
    if not 1 <= condition <= _MOST_CONDITION:
        raise InputError(f"condition is {condition:g}; pass a number from 1 to {_MOST_CONDITION:g}")
    if rank == 1 and condition > 1:
        raise InputError(
            f"a {r.k}×{r.n} matrix has one singular value; pass condition=1, or a larger shape"
        )
    # The frequencies come in random order, or A would be a low-pass filter.
    frequencies = r.rng.choice(r.n, rank, replace=False)
    values = np.geomspace(1, 1 / condition, rank)
    place = np.arange(r.k) % rank  # a tall matrix shares each singular value among several rows
    scales = (values / np.sqrt(np.bincount(place)))[place]
    return Conditioned(frequencies[place], scales, r.rng.choice([-1.0, 1.0], r.n))


class _Family(NamedTuple):
    make: Callable[[_Request], Any]
    form: str = "dense"  # or "sparse", or "fast" if `make` returns a Transform
    columns_per_row: int | None = None  # n = this·k
    wide: bool = False  # k ≤ n
    option: str | None = None


FAMILIES = {
    "gaussian": _Family(lambda r: r.rng.standard_normal((r.k, r.n))),
    "bernoulli": _Family(lambda r: r.rng.choice([-1.0, 1.0], (r.k, r.n))),
    "dct": _Family(lambda r: PartialDCT(r.n, _rows(r)), "fast", wide=True),
    "fourier": _Family(lambda r: PartialFourier(r.n, _rows(r)), "fast", wide=True),
    "orthogonal": _Family(lambda r: _orthonormal_rows(r.k, r.n, r.rng), wide=True),
    "two-bases": _Family(lambda r: TwoBases(r.k), "fast", 2),
    "three-bases": _Family(_three_bases, "dense", 3),
    "banded": _Family(_banded, "fast", 1, option="bandwidth"),
    "heaviside": _Family(lambda r: _banded(replace(r, option=r.n)), "fast", 1),
    "sparse": _Family(_sparse, "sparse", option="per_column"),
    "correlated": _Family(_correlated, option="rho"),
    "conditioned": _Family(_conditioned, "fast", option="condition"),
    "identity": _Family(_mask, "sparse", 1),
    "mask": _Family(_mask, "sparse", wide=True),
}
_OWN_OPTIONS = {family.option for family in FAMILIES.values()}


def make_matrix(
    family: str, shape: tuple[int, int], *, seed: Seed = None, **options: Unpack[MatrixOptions]
) -> Any:
    """Return a matrix from a built-in family.

    Parameters
    ----------
    family : str
        "gaussian" (standard normal), "bernoulli" (±1), "dct" (random rows of the orthonormal
        DCT-II), "fourier" (random rows of the unitary DFT, which is complex),
        "orthogonal" (random orthonormal rows), "two-bases" (identity and DCT, n = 2k),
        "three-bases" (and a random orthonormal basis, n = 3k), "banded" (the paper's A_K, square,
        with ‖A‖₂ = 1), "heaviside" (K = n), "sparse" (a few ±1 in each column), "correlated"
        (standard normal, with correlated columns), "conditioned" (singular values that fall
        geometrically from 1 to 1/`condition`), "identity" (for denoising) or "mask" (random rows
        of the identity, for inpainting and completion).
    shape : (int, int)
        (k, n).
    seed : int or numpy.random.Generator, optional
    normalize : {"spectral", "columns"}, optional
        Scale to ‖A‖₂ = 1, or to unit columns.
    matrix_free : bool, default False
        Return the same matrix as a fast operator; for dct, fourier, two-bases, banded,
        heaviside and conditioned.
    bandwidth : int
        K, for "banded".
    per_column : int, default 10
        Entries in each column, for "sparse".
    rho : float, default 0.5
        For "correlated": columns i and j have the correlation rho^|i − j|.
    condition : float, default 1000
        The condition number, for "conditioned". Scaling to unit columns changes it.

    Returns
    -------
    ndarray, scipy.sparse.csc_array or LinearOperator, shape (k, n)
        "sparse", "identity" and "mask" are stored as sparse arrays.

    Notes
    -----
    "conditioned" is diag(σ)·V, where V holds random rows of the DCT with random signs on its
    columns. A tall one repeats rows. It has no orthogonal factor on the left, since that would
    change neither AᵀA nor the range of Aᵀ. For one seed and no intercept, every `condition` has the
    same feasible patterns, but the certificates grow with it.
    """
    spec = FAMILIES[as_choice(family, "matrix family", FAMILIES)]
    k, n = _checked_shape(family, spec, shape)
    for name, value in options.items():
        as_choice(name, "option", MatrixOptions.__annotations__)
        if name in _OWN_OPTIONS and value is not None and name != spec.option:
            raise InputError(f"the {family} family has no {name}; leave it out")
    if (normalize := options.get("normalize")) is not None:
        as_choice(normalize, "normalize", NORMALIZATIONS)

    fast = ", ".join(name for name, other in FAMILIES.items() if other.form == "fast")
    what = f"a {k:,}×{n:,} {family} matrix"
    if matrix_free := options.get("matrix_free", False):
        if spec.form != "fast":
            raise InputError(f"the {family} family has no matrix-free form; choose from {fast}")
        require_memory(8 * _WORKING_VECTORS * n, what, "use a smaller shape")
    elif spec.form != "sparse":
        remedy = f"use the matrix-free form of {fast}, with "
        require_memory(8 * _WORKING_COPIES * k * n, what, remedy, Option("matrix_free", True))

    rng = as_generator(seed)
    A = spec.make(_Request(k, n, rng, options.get(spec.option or "")))
    if spec.form == "fast" and not matrix_free:
        A = A.toarray()
    return A if normalize is None else normalized(as_matrix(A), normalize)


def shape_with(family: str, n: int) -> tuple[int, int]:
    """Return the shape of the family's matrix with n columns, if there is only one."""
    ratio = FAMILIES[as_choice(family, "matrix family", FAMILIES)].columns_per_row
    if ratio is None:
        raise InputError(
            f"the penalty fixes the {n} columns of a {family} matrix, but not its rows; "
            "for a square one, pass ",
            Option("shape", (n, n), flag=f"--shape {n}x{n}"),
        )
    if n % ratio:
        raise InputError(
            f"a {family} matrix has a multiple of {ratio} columns, and the penalty takes {n}; "
            "choose another family"
        )
    return n // ratio, n


def _checked_shape(family: str, spec: _Family, shape: Any) -> tuple[int, int]:
    if not isinstance(shape, tuple | list | np.ndarray) or len(shape) != 2:
        raise InputError(f"shape must be a pair (rows, columns) such as (200, 1000), got {shape!r}")
    k, n = (as_count(length, "each entry of shape", 1) for length in shape)
    if spec.columns_per_row and n != spec.columns_per_row * k:
        raise InputError(
            f"a {family} matrix with {k} rows has {spec.columns_per_row * k} columns, not {n}; "
            f"pass the shape ({k}, {spec.columns_per_row * k})"
        )
    if spec.wide and k > n:
        raise InputError(
            f"a {family} matrix has orthonormal rows; pass a shape with rows ≤ columns"
        )
    return k, n
