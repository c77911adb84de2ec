"""A regression problem in our terms, with an estimator's answer to it."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import UndecidedError
from feasible_bpdn.instances import Instance
from feasible_bpdn.linear import dense
from feasible_bpdn.linear.deviations import deviations
from feasible_bpdn.linear.products import length
from feasible_bpdn.losses import Misfit
from feasible_bpdn.penalties import L1, Joint
from feasible_bpdn.solving import solve


@dataclass(frozen=True, eq=False)
class Fit:
    """The misfit of Xx + c plus λ·R(x). With several tasks, |x_j| is the norm of a row of x.

    X has the shape (k, n), y (k, tasks), `coef` (n, tasks) and `intercept` (tasks,). A penalised
    intercept is a last column of X, which has no entry in `names`.
    """

    X: Any
    y: Array
    misfit: Misfit
    lam: float
    penalty: L1
    coef: Array
    intercept: Array | None
    names: tuple[Hashable, ...]

    @property
    def s(self) -> Array:
        """The sample weights."""
        return self.misfit.weighted(np.ones(len(self.y)))

    def offset(self, M: Any) -> Array:
        """Return what the intercept absorbs of each column of M: its weighted mean, or 0."""
        return np.zeros(M.shape[1]) if self.intercept is None else self.s @ M / self.s.sum()

    def centred(self, M: Any) -> Any:
        """Return √s·(M − offset). That frees least squares of weights and intercept."""
        if self.intercept is not None:
            require_memory(16.0 * M.shape[0] * M.shape[1], "centring X", "audit fewer features")
            M = dense(M) - self.offset(M)
        return np.sqrt(self.s)[:, None] * M

    @cached_property
    def lengths(self) -> Array:
        """The lengths of the centred columns of X."""
        if self.intercept is None:
            return np.sqrt(self.s @ self.X**2)
        return np.sqrt(self.s.sum()) * deviations(self.X, self.s)

    @cached_property
    def spread(self) -> float:
        """The size of what the features explain: of the centred y, or 1 a row for log-odds."""
        ones = float(np.sqrt(self.s.sum()))
        if not self.misfit.is_squared:
            return ones
        whole, varying = self.size(self.y), length(self.centred(self.y).ravel())
        return (varying if varying > tolerances.rounding(len(self.y)) * whole else whole) or ones

    def size(self, z: Array) -> float:
        """Return ‖√s·z‖."""
        return length((np.sqrt(self.s)[:, None] * z).ravel())

    def best_intercept(self, x: Array) -> Array:
        """Return the intercept, shape (tasks,), that goes best with the coefficients x."""
        if self.intercept is None:
            return np.zeros(x.shape[1])
        return np.array(list(map(self.misfit.best_intercept, (self.X @ x).T, self.y.T)))

    def solved(self, time_limit: float | None) -> Instance:
        """Return the problem with a solution.

        Joint takes no sample weights and no ridge, so these move into the rows. Moving the weights
        also settles one task at a λ as small as rounding, which `solve` may leave undecided.
        """
        (n, tasks), A, b, misfit = self.coef.shape, self.X, self.y, self.misfit
        run = partial(solve, lam=self.lam, time_limit=time_limit)
        intercept = self.intercept is not None
        if tasks == 1:
            run = partial(run, penalty=self.penalty, loss=misfit.loss.name)
            try:
                return run(A, b, intercept=intercept, sample_weight=misfit.weights)
            except UndecidedError:
                if misfit.is_plain or not misfit.is_squared:
                    raise
            return run(self.centred(A), self.centred(b))
        if self.penalty.ridge or not misfit.is_plain:
            A, b, intercept = self.centred(A), self.centred(b), False
        if self.penalty.ridge:
            rows = np.sqrt(self.lam * self.penalty.ridge) * scipy.sparse.eye_array(n)
            A = scipy.sparse.vstack([scipy.sparse.csr_array(A), rows])
            b = np.pad(b, [(0, n), (0, 0)])
        return run(A, b, intercept=intercept, penalty=Joint(tasks))
