"""A measured phase transition, and the curve that theory gives for it."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq, isotonic_regression
from scipy.special import erfcx

from feasible_bpdn.base.arguments import Array, as_real
from feasible_bpdn.base.tables import table
from feasible_bpdn.errors import InputError
from feasible_bpdn.feasibility import Status
from feasible_bpdn.lab import plots
from feasible_bpdn.lab.reports import Report, finite

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def donoho_tanner(delta: ArrayLike) -> Array:
    """Return Donoho and Tanner's weak threshold ρ = s/k for signed vectors, at δ = k/n.

    As n grows, a random pattern is almost surely feasible for a Gaussian A below this curve,
    and almost surely infeasible above it.

    Parameters
    ----------
    delta : array_like
        Values in (0, 1].

    Returns
    -------
    ndarray, shaped like `delta`

    Notes
    -----
    With the normal density φ and distribution Φ, the curve is traced by z ≥ 0:
    ρ = 1 − zΦ(−z)/φ(z) and δ = 2φ(z)/(z + 2φ(z)ρ).
    """

    def rho(z: float) -> float:
        return 1 - z * math.sqrt(math.pi / 2) * erfcx(z / math.sqrt(2))

    def miss(z: float, delta: float) -> float:
        twice = math.sqrt(2 / math.pi) * math.exp(-(z**2) / 2)
        return twice - delta * (z + twice * rho(z))

    deltas = as_fractions(delta, "delta")
    return np.reshape([rho(brentq(miss, 0, 40, (one,))) for one in deltas.flat], deltas.shape)


def as_fractions(value: ArrayLike, name: str) -> Array:
    """Return an array of at least one number, all in (0, 1]."""
    array = as_real(value, name)
    if array.size == 0 or array.min() <= 0 or array.max() > 1:
        raise InputError(f"{name} must hold ratios above 0 and at most 1, got {value!r:.60}")
    return array


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Report):
    """The outcome of `sweep`. It prints the measured 50% line beside Donoho and Tanner's.

    Attributes
    ----------
    family : str
    n, seed : int
    k : ndarray, shape (d,)
        The row counts.
    s : ndarray, shape (d, r)
        The sparsities for each row count. Where two are equal, they show the same trials.
    feasible, infeasible, undecided : ndarray, shape (d, r)
        How many trials ended so.
    """

    family: str
    n: int
    seed: int
    k: NDArray[np.int_]
    s: NDArray[np.int_]
    feasible: NDArray[np.int_]
    infeasible: NDArray[np.int_]
    undecided: NDArray[np.int_]

    @property
    def share(self) -> Array:
        """The feasible share of the decided trials, shape (d, r); NaN where there are none."""
        decided = self.feasible + self.infeasible
        return self.feasible / np.where(decided, decided, np.nan)

    @property
    def threshold(self) -> Array:
        """The s/k at which the share falls through ½, shape (d,); NaN if not on the grid."""
        return np.array(list(map(_crossing, self.s / self.k[:, None], self.share)))

    def to_dict(self) -> dict[str, Any]:
        """Return the totals and the 50% line, in values that JSON can hold."""
        deltas = self.k / self.n
        line = [
            {"delta": float(delta), "measured": finite(measured), "donoho_tanner": float(theory)}
            for delta, measured, theory in zip(
                deltas, self.threshold, donoho_tanner(deltas), strict=True
            )
        ]
        about = {"family": self.family, "n": self.n, "seed": self.seed}
        return about | self._totals() | {"threshold": line}

    def records(self) -> list[dict[str, Any]]:
        """Return a row for each distinct (k, s)."""
        cells = {(int(self.k[cell[0]]), int(s)): cell for cell, s in np.ndenumerate(self.s)}
        return [
            {"n": self.n, "k": k, "s": s}
            | {status.value: int(getattr(self, status)[cell]) for status in Status}
            for (k, s), cell in cells.items()
        ]

    def plot(self, *, ax: plots.Place = None) -> "Figure":
        """Draw the share over (k/n, s/k), under the 50% line and Donoho and Tanner's curve."""
        canvas = plots.Canvas(ax, (6.4, 4.8))
        ax, deltas, rhos = canvas.first, self.k / self.n, self.s / self.k[:, None]
        sides = _edges(deltas)
        for place, (rho, share) in enumerate(zip(rhos, self.share, strict=True)):
            strip = sides[place : place + 2], _edges(rho), share[:, None]
            mesh = ax.pcolormesh(*strip, cmap="Blues", vmin=0, vmax=1, alpha=0.7)
        ax.figure.colorbar(mesh, ax=ax, label="share of feasible patterns")
        fine = np.linspace(1e-3, 1, 200)
        ax.plot(fine, donoho_tanner(fine), color="k", label="Donoho–Tanner (weak, signed)")
        ax.plot(deltas, self.threshold, "o", color=plots.ORANGE, mec="k", label="measured 50%")
        if (doubt := np.nonzero(self.undecided))[0].size:
            ax.plot(deltas[doubt[0]], rhos[doubt], "x", color=plots.RED, label="some undecided")
        ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="δ = k/n", ylabel="ρ = s/k")
        ax.set_title(f"Random patterns, {self.family} matrices, n = {self.n}")
        ax.legend(loc="upper left")
        return canvas.figure

    def _totals(self) -> dict[str, Any]:
        records = self.records()
        return {status.value: sum(row[status] for row in records) for status in Status}

    def __repr__(self) -> str:
        totals = ", ".join(f"{count:,} {status}" for status, count in self._totals().items())
        rows = [["k/n", "50% at s/k", "Donoho–Tanner"]]
        for point in self.to_dict()["threshold"]:
            rows.append(["-" if value is None else f"{value:.3f}" for value in point.values()])
        return f"Sweep of {self.family} matrices with n = {self.n}: {totals}\n{table(rows)}"


def _crossing(rhos: Array, shares: Array) -> float:
    """Return where the nearest falling curve to the shares passes ½."""
    known = np.isfinite(shares)
    rhos, fit = rhos[known], isotonic_regression(shares[known], increasing=False).x
    above, below = np.flatnonzero(fit > 0.5), np.flatnonzero(fit < 0.5)
    if not (above.size and below.size):
        return math.nan
    ends = [below[0], above[-1]]
    return float(np.interp(0.5, fit[ends], rhos[ends]))


def _edges(centres: Array) -> Array:
    """Return the borders, shape (m + 1,), of cells around sorted centres, shape (m,)."""
    halves = np.diff(centres) / 2 if centres.size > 1 else np.array([0.05])
    inner = centres[:-1] + halves[: centres.size - 1]
    return np.concatenate([[centres[0] - halves[0]], inner, [centres[-1] + halves[-1]]])
