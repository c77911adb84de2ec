"""All the solutions of a problem, from one of them.

They share the predictions, and so w = Aᵀy. Each has x_j = t_j·d_j, where d_j is the direction of
w_j, t_j = 0 unless w_j is at its bound, and t_j ≥ 0 unless nothing penalises or constrains x_j.
Conversely, every such x with the same predictions is a solution. So they form the polyhedron

    {t* + Nz : t_j ≥ 0 where it has a sign},  with N a basis of the null space of the X_j·d_j.
"""

import numpy as np
import scipy.linalg
import scipy.optimize

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.base.resources import require_memory
from feasible_bpdn.errors import BPDNError
from feasible_bpdn.instances import Instance
from feasible_bpdn.lab.auditing.fit import Fit
from feasible_bpdn.linear import dense

_SLACK = 1e-12  # by this share a bound may be missed, so that rounding cannot empty the set
_LP = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Solutions:
    """The polyhedron. `moving` lists the features on which its points may differ."""

    def __init__(self, fit: Fit, instance: Instance) -> None:
        self.x = x = instance.x.reshape(fit.coef.shape)
        sizes = np.linalg.norm(x, axis=1, keepdims=True)
        self.directions, self.t = x / np.where(sizes > 0, sizes, 1), sizes[:, 0]
        self.moving = np.zeros(0, int)
        if not instance.origin["unique"]:
            self._find_freedom(fit, instance)

    def _find_freedom(self, fit: Fit, instance: Instance) -> None:
        (k, tasks), penalty = fit.y.shape, fit.penalty
        bounds = np.ones(len(self.x)) if penalty.weights is None else penalty.weights
        w = (instance.A.T @ instance.y).reshape(self.x.shape)
        sizes = w[:, 0] if penalty.positive else np.linalg.norm(w, axis=1)
        units = np.where(bounds > 0, bounds, fit.lengths * fit.spread / fit.lam)
        doubt = tolerances.MARGIN_LEAST * units
        doubt += (
            tolerances.LAST_SLACK
            * instance.matrix.lengths
            * (tolerances.rounding(k) * np.linalg.norm(instance.y))
        )
        is_flat = penalty.ridge * bounds == 0  # a ridge settles its entry
        tied = np.flatnonzero(is_flat & ((self.t > 0) | (sizes >= bounds - doubt)))
        entering = tied[(self.t[tied] == 0) & (bounds[tied] > 0)]
        self.directions[entering] = w[entering] / np.linalg.norm(w[entering], axis=1, keepdims=True)
        self.directions[(bounds == 0) & (self.t == 0)] = 1

        what = "comparing the fit with every solution"
        require_memory(32.0 * max(k, tied.size) * tied.size * tasks, what, "drop repeated columns")
        columns = dense(fit.X[:, tied])
        whole = np.linalg.norm(np.sqrt(fit.s)[:, None] * columns, axis=0)
        columns = fit.centred(columns)
        lengths = np.linalg.norm(columns, axis=0)
        lengths[lengths <= tolerances.rounding(k) * whole] = np.inf  # such a column is constant
        R = np.linalg.qr(columns / lengths, mode="r")
        terms = np.vstack([R * d for d in self.directions[tied].T])
        null = scipy.linalg.null_space(terms, tolerances.CLEAR_RANK)
        null[np.abs(null) <= tolerances.CLEAR_RANK] = 0
        moves = null.any(axis=1)
        self.moving, self._null = tied[moves], null[moves]
        self._lengths = np.where(lengths < np.inf, lengths, 1)[moves]
        self._signed = (bounds[self.moving] > 0) | penalty.positive

    def along(self, x: Array) -> Array:
        """Return the component of each row of x along its d_j."""
        return (x * self.directions).sum(axis=1)

    def nearest(self, x: Array) -> Array:
        """Return the solution nearest to x, by Lawson and Hanson's least-distance programming."""
        if not self.moving.size:
            return self.x
        Q = np.linalg.qr(self._null / self._lengths[:, None])[0]
        own, signed = self.t[self.moving], self._signed
        t = own + Q @ (Q.T @ (self.along(x)[self.moving] - own))
        if (t[signed] < 0).any():  # the shortest u with t + Qu ≥ 0, which is shorter than t − t*
            unit = np.linalg.norm(t - own)
            E = np.vstack([Q[signed].T, -t[signed] / unit - _SLACK])
            f = np.eye(1, len(E), len(E) - 1)[0]
            r = E @ scipy.optimize.nnls(E, f, maxiter=30 * E.shape[1])[0] - f
            t -= unit * Q @ r[:-1] / r[-1]
            t[signed & (t <= _SLACK * unit)] = 0
        nearest = self.x.copy()
        nearest[self.moving] = t[:, None] * self.directions[self.moving]
        return nearest

    def extreme(self, j: int, sign: float) -> float:
        """Return the largest value that sign·t_j has in any solution."""
        if not (place := np.flatnonzero(self.moving == j)).size:
            return sign * self.t[j]
        # In units of the largest term t_j·‖X_j‖, which suits the solver's absolute tolerances.
        terms, row = self.t[self.moving] * self._lengths, sign * self._null[place[0]]
        unit, signed = terms.max() or 1.0, self._signed
        found = scipy.optimize.linprog(
            -row, -self._null[signed], terms[signed] / unit, bounds=(None, None), options=_LP
        )
        if found.status in (2, 3):  # z = 0 is feasible, so either means that it is unbounded
            return np.inf
        if found.status:
            raise BPDNError(f"the solutions could not be compared: {found.message}; add a ridge")
        return sign * self.t[j] - found.fun * unit / self._lengths[place[0]]
