"""Random instances."""

from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Array, Seed, as_choice, as_count, as_generator
from feasible_bpdn.base.progress import OutOfTime, deadline, progress_bar
from feasible_bpdn.base.work import Budget, OutOfWork
from feasible_bpdn.errors import (
    InputError,
    Option,
    RoundingError,
    UnattainableError,
    UndecidedError,
    VerdictError,
)
from feasible_bpdn.feasibility import SearchOptions
from feasible_bpdn.feasibility.plan import is_moderate
from feasible_bpdn.instances.builder import Builder, NoiseLevel
from feasible_bpdn.instances.draws import DRAWS
from feasible_bpdn.instances.families import MatrixOptions, make_matrix, shape_with
from feasible_bpdn.instances.instance import Instance
from feasible_bpdn.instances.scaling import normalized
from feasible_bpdn.instances.signals import magnitudes
from feasible_bpdn.linear import Matrix, as_matrix
from feasible_bpdn.losses import Loss
from feasible_bpdn.penalties import Penalty, as_penalty
from feasible_bpdn.problem.form import RealForm, as_intercept
from feasible_bpdn.problem.problem import as_misfit

SUPPORTS = ("auto", *DRAWS)
_TRIES = {"random": 10, "face": 3, "projected": 3}
_AUTO_TRIES = 3
_AUTO_PRODUCTS = 700  # for all the random draws of "auto" together, unless A is of moderate size
_AUTO_BASIS = 2**19  # "auto" walks only while rows times nonzeros is at most this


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
    penalty: Penalty | None = None,
    intercept: ArrayLike | None = None,
    loss: str | Loss = "squared",
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    **options: Unpack[GenerateOptions],
) -> Instance:
    """Return a random instance with a known solution.

    Parameters
    ----------
    A : str, array_like, sparse matrix, operator or result of `prepare`
        A family's name (see `make_matrix`), or your own matrix of shape (k, n).
    shape : (int, int)
        (k, n), for a family. It may be left out if the penalty fixes n and the family then
        fixes k, as with `TV` and "identity".
    sparsity : int
        The number of nonzero entries, groups or rows in x*, from 0 to rank(A). Unpenalised ones
        are not counted, and are all nonzero. For `TV` it is the number of flat regions less one,
        for `Nuclear` the rank, and for `Analysis` the number of nonzeros in Dx* if D has
        independent rows. `Analysis` has the other cases, and the Notes below have sums.
    lam, sigma, snr_db : float
        Exactly one of them, as in `construct`.
    seed : int or numpy.random.Generator, optional
        By default a fresh one, recorded in ``instance.origin["seed"]``.
    support : {"auto", "random", "face", "projected"}
        "random" draws up to ten uniform patterns and keeps the first feasible one. "face" walks
        to a face of {y : |Aᵀy| ≤ 1}, and "projected" projects on one; both reach any sparsity, and
        neither is uniform. "auto" tries three draws within a budget of work, then one of the
        others. ``instance.origin["support"]`` says which it was. Only `L1`, `Groups` and `Joint`
        have other draws than random ones.
    values : {"gaussian", "signs"}, default "gaussian"
        Standard normal nonzeros, or ±1. Groups and complex entries get norms like that.
    dynamic_range : float, optional
        Instead of `values`: magnitudes log-uniform from exactly 1 to exactly this.
    penalty, intercept, loss, sample_weight, offset
        As in `construct`. With a ridge, a projected support may scale the nonzeros down.
    **options
        normalize, matrix_free, bandwidth, per_column, rho and condition, as in `make_matrix`;
        method, solver, certificate, margin, ties, noise and time_limit, as in `certify`.

    Returns
    -------
    Instance

    Raises
    ------
    InfeasiblePatternError, UndecidedError
        If no draw was feasible, with the last verdict.

    Notes
    -----
    If min(k, n) > 400 or n > 20,000, the random draws of "auto" share a budget of 700 products with
    A or Aᵀ. It counts work and not seconds, so a slower machine makes the same choice. A face comes
    next if the draws were clearly infeasible, k·sparsity ≤ 2¹⁹, and the penalty is a real `L1`
    without a ridge. Otherwise a projection does. The walk favours large faces and long columns, and
    its margin can be small. A projection favours columns that are well separated, and signs that
    agree with their neighbours' correlation. It aims for a margin of 0.02, and halves that when it
    stalls.

    For a sum, x* is drawn as for one leading term, and `sparsity` counts as it does for that term.
    The leader is a nuclear norm, or else the first term with a D, or else the term with the largest
    groups. An `L1` beside it changes the draw:

    - Beside `Groups`, half the entries of each nonzero group, rounded down, are zero.
    - Beside `TV`, the regions are taken from the largest down, and each is zero unless a neighbour
      is. With ``positive=True`` the others are positive.
    - Beside `Nuclear`, ``positive=True`` makes x* a sum of positive matrices of rank 1.
    - Beside `Analysis` with a D that maps constants to zero, ``positive=True`` shifts x* so that
      its least entry is 0.

    `Bounds` clips x*, except that beside `TV` alone the levels are stretched to fill the bounds.
    Any other draw that breaks a sign constraint is refused. Make such an x yourself, and use
    `construct`.
    """
    if isinstance(shape, Real):
        raise InputError("the second argument is shape; pass sparsity= and lam= by name")
    level = NoiseLevel(lam, sigma, snr_db)
    if seed is None:  # draw one, so that the instance can be made again
        seed = int(np.random.default_rng().integers(2**53))
    as_choice(support, "support", SUPPORTS)
    penalty = as_penalty(penalty)
    intercept = as_intercept(intercept, penalty.tasks)
    if isinstance(A, str) and shape is None and penalty.columns is not None:
        shape = shape_with(A, penalty.columns)
    sparsity, rng = as_count(sparsity, "sparsity"), as_generator(seed)
    for name in options:
        as_choice(name, "option", GenerateOptions.__annotations__)
    given = {name: value for name, value in options.items() if value is not None}
    for_matrix = {name: given.pop(name) for name in MatrixOptions.__annotations__ if name in given}
    with progress_bar("Making the matrix"):
        matrix = _matrix(A, shape, rng, cast(MatrixOptions, for_matrix))
    if support == "auto" and not is_moderate(*matrix.shape):
        matrix = matrix.afresh()  # work that an earlier call has done would stretch the budget
    form = RealForm(matrix, penalty, intercept is not None, intercept)
    if support in ("face", "projected"):
        form.require_separable(str(Option("support", support)), "leave support out")
    if form.R.is_separable:
        _check_sparsity(form, sparsity, support)
    sizes = magnitudes(sparsity, values, dynamic_range, rng)
    misfit = as_misfit(matrix, penalty, loss, sample_weight, offset)
    builder = Builder(form, misfit, level, rng, **given)
    search = builder.search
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

    unpenalised = _unpenalised_values(form, values, dynamic_range, rng)

    def attempt(kind: str, budget: Budget | None = None) -> Instance:
        drawn, hint = DRAWS[kind](search.form, sizes, rng)
        x = form.shaped_x(drawn + unpenalised)
        return builder.build(x, intercept, {**origin, "support": kind}, hint, budget)

    try:
        with deadline(search.time_limit), progress_bar("Generating an instance"):
            kinds = [support] * _TRIES.get(support, 0)
            if support == "auto" and not form.R.is_separable:
                kinds = ["random"] * _AUTO_TRIES
            elif support == "auto":
                made, kinds = _auto(attempt, form, sparsity)
                if made is not None:
                    return made
            for kind in kinds[:-1]:
                with suppress(VerdictError, UnattainableError):
                    return attempt(kind)
            return attempt(kinds[-1])
    except OutOfTime:
        raise UndecidedError(search.timed_out(form.shaped_x(unpenalised))) from None


def _auto(
    attempt: Callable[..., Instance], form: RealForm, sparsity: int
) -> tuple[Instance | None, list[str]]:
    """Try random supports. If none succeeds, return the kinds to try next.

    A face may have a tiny margin or a huge y, so it comes first only on small matrices whose
    random draws are refuted outright. Trouble in deciding them is a sign of ill-conditioning.
    """
    budget = None if is_moderate(*form.given.shape) else Budget(_AUTO_PRODUCTS)
    walkable = form.matrix.shape[0] * sparsity <= _AUTO_BASIS and not form.norm.strongly_convex
    faces, projections = ["face"] * _TRIES["face"] * walkable, ["projected"] * _TRIES["projected"]
    refuted = True
    for _ in range(_AUTO_TRIES):
        try:
            return attempt("random", budget), []
        except RoundingError:
            refuted = refuted and budget is None
        except (UndecidedError, OutOfWork):
            refuted = False
            break
        except (VerdictError, UnattainableError):
            pass
    return None, faces if faces and refuted and form.norm.groups.single else projections + faces


def _check_sparsity(form: RealForm, sparsity: int, support: str) -> None:
    (k, n), most = form.given.shape, np.count_nonzero(form.norm.weights)
    if sparsity > most and most < n:
        raise InputError(
            f"sparsity is {sparsity}, but only {most} can be nonzero and penalised; ask for fewer"
        )
    if sparsity > n or (sparsity > k * form.width and support != "random"):
        raise InputError(
            f"sparsity is {sparsity} but A is {k}×{n}; "
            f"ask for at most its rank, which is at most {min(k, n)}"
        )


def _unpenalised_values(
    form: RealForm, values: str | None, spread: float | None, rng: np.random.Generator
) -> Array:
    """Return real coordinates that are nonzero on x's groups without a weight."""
    if not form.R.is_separable:
        return np.zeros(form.length)
    norm, x = form.norm, np.zeros(form.norm.groups.length)
    free = np.flatnonzero(norm.weights[: norm.groups.count - form.intercept] == 0)
    if free.size:
        part = norm.part(free)
        way = part.balls.outward(rng.standard_normal(part.groups.length))
        sizes = (
            magnitudes(free.size, values, None, rng)
            if spread is None
            else spread ** rng.random(free.size)
        )
        x[norm.groups.entries(free)] = way * part.groups.spread(sizes)
    return x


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
