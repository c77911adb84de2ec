"""Random instances."""

from contextlib import suppress
from numbers import Real
from typing import Any, Unpack, cast

import numpy as np

from feasible_bpdn.arguments import Array, Seed, as_choice, as_count, as_generator
from feasible_bpdn.errors import InputError, UnattainableError, UndecidedError, VerdictError
from feasible_bpdn.feasibility import Search, SearchOptions
from feasible_bpdn.feasibility.walk import walk
from feasible_bpdn.instances.construct import NoiseLevel, build
from feasible_bpdn.instances.families import MatrixOptions, make_matrix
from feasible_bpdn.instances.instance import Instance
from feasible_bpdn.instances.scaling import normalized
from feasible_bpdn.instances.signals import magnitudes
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.progress import OutOfTime, deadline, progress_bar

# The draws that each kind of support is allowed.
SUPPORTS = {
    "auto": 3 * ("random",) + 3 * ("face",),
    "random": 10 * ("random",),
    "face": 3 * ("face",),
}


class GenerateOptions(MatrixOptions, SearchOptions, total=False):
    """The keywords that `generate` shares with `make_matrix` and `certify`."""


def generate(
    A: Any,
    shape: tuple[int, int] | None = None,
    sparsity: int | None = None,
    lam: float | None = None,
    *,
    sigma: float | None = None,
    snr_db: float | None = None,
    seed: Seed = None,
    support: str = "auto",
    values: str | None = None,
    dynamic_range: float | None = None,
    **options: Unpack[GenerateOptions],
) -> Instance:
    """Return a random instance with a known solution.

    Parameters
    ----------
    A : str, array_like, sparse matrix, operator or result of `prepare`
        A family's name (see `make_matrix`), or your own matrix of shape (k, n).
    shape : (int, int)
        (k, n), for a family.
    sparsity : int
        The number of nonzeros in x*, from 0 to rank(A).
    lam, sigma, snr_db : float
        Exactly one of them, as in `construct`.
    seed : int or numpy.random.Generator, optional
        By default a fresh one, recorded in ``instance.origin["seed"]``.
    support : {"auto", "random", "face"}
        "random" draws up to ten uniform patterns and keeps the first feasible one. "face" walks
        to a face of {y : |Aᵀy| ≤ 1}, which reaches any sparsity but is not uniform. "auto" tries
        three draws, then a face. ``instance.origin["support"]`` says which it was.
    values : {"gaussian", "signs"}, default "gaussian"
        Standard normal nonzeros, or ±1.
    dynamic_range : float, optional
        Instead of `values`: magnitudes log-uniform from exactly 1 to exactly this.
    **options
        normalize, matrix_free, bandwidth and per_column, as in `make_matrix`; method, solver,
        certificate, margin, ties, noise and time_limit, as in `certify`.

    Returns
    -------
    Instance

    Raises
    ------
    InfeasiblePatternError, UndecidedError
        If no draw was feasible, with the last verdict.
    """
    if isinstance(shape, Real):
        raise InputError("the second argument is shape; pass sparsity= and lam= by name")
    level = NoiseLevel(lam, sigma, snr_db)
    if seed is None:  # draw one, so that the instance can be made again
        seed = int(np.random.default_rng().integers(2**53))
    draws = SUPPORTS[as_choice(support, "support", SUPPORTS)]
    sparsity, rng = as_count(sparsity, "sparsity"), as_generator(seed)
    for name in options:
        as_choice(name, "option", GenerateOptions.__annotations__)
    given = {name: value for name, value in options.items() if value is not None}
    for_matrix = {name: given.pop(name) for name in MatrixOptions.__annotations__ if name in given}
    with progress_bar("Making the matrix"):
        matrix = _matrix(A, shape, rng, cast(MatrixOptions, for_matrix))
    if sparsity > matrix.shape[1] or (sparsity > matrix.shape[0] and support != "random"):
        raise InputError(
            f"sparsity is {sparsity} but A is {matrix.shape[0]}×{matrix.shape[1]}; "
            f"ask for at most its rank, which is at most {min(matrix.shape)}"
        )
    sizes = magnitudes(sparsity, values, dynamic_range, rng)
    search = Search(matrix, lam, **given)
    origin = {
        "family": A if isinstance(A, str) else None,
        "seed": None if isinstance(seed, np.random.Generator) else seed,
        "values": values,
        "dynamic_range": dynamic_range,
        "certificate": given.get("certificate"),
        "ties": given.get("ties") or None,
        **for_matrix,
    }
    origin = {name: np.asarray(value).item() for name, value in origin.items() if value is not None}

    def attempt(kind: str) -> Instance:
        x, hint = _DRAW[kind](matrix, sizes.size, rng)
        x[x != 0] *= sizes
        return build(matrix, x, search(x, hint), level, {**origin, "support": kind})

    try:
        with deadline(search.time_limit), progress_bar("Generating an instance"):
            for kind in draws[:-1]:
                with suppress(VerdictError, UnattainableError):
                    return attempt(kind)
            return attempt(draws[-1])
    except OutOfTime:
        raise UndecidedError(search.timed_out(np.zeros(matrix.shape[1]))) from None


def _matrix(A: Any, shape: Any, rng: np.random.Generator, options: MatrixOptions) -> Matrix:
    if isinstance(A, str):
        return as_matrix(make_matrix(A, shape, seed=rng, **options))
    how = options.pop("normalize", None)
    if unused := [name for name, value in options.items() if value]:
        raise InputError(f"{unused[0]} describes a built-in family; leave it out with your own A")
    matrix = as_matrix(A, own=how is None)
    if how is not None:
        matrix = as_matrix(normalized(matrix, how), labels=matrix.labels)
    if shape is not None and not np.array_equal(shape, matrix.shape):
        raise InputError(f"shape is {shape} but your A has shape {matrix.shape}; leave shape out")
    return matrix


def random_signs(n: int, sparsity: int, rng: np.random.Generator) -> Array:
    """Return a uniformly random pattern, shape (n,), with `sparsity` nonzeros."""
    signs = np.zeros(n)
    signs[rng.choice(n, sparsity, replace=False)] = rng.choice([-1.0, 1.0], sparsity)
    return signs


def _random(matrix: Matrix, sparsity: int, rng: np.random.Generator) -> tuple[Array, None]:
    return random_signs(matrix.shape[1], sparsity, rng), None


def _face(matrix: Matrix, sparsity: int, rng: np.random.Generator) -> tuple[Array, Array | None]:
    origin, nothing = np.zeros(matrix.shape[0]), np.empty(0, dtype=np.intp)
    y, support = walk(matrix, origin, nothing, sparsity, 1.0, rng)
    if support.size < sparsity:
        raise InputError(
            f"sparsity is {sparsity}, but the walk ran out of independent columns at rank "
            f"{support.size}; ask for fewer nonzeros"
        )
    return matrix.scatter(support, np.sign(matrix.tdot(y)[support])), y if sparsity else None


_DRAW = {"random": _random, "face": _face}
