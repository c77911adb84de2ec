"""The ℓ1 norm, with weights, positivity and the elastic net."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feasible_bpdn.base.arguments import Array, as_flag, as_number
from feasible_bpdn.base.labels import Labels, by_name, reordered, row_labels
from feasible_bpdn.errors import InputError
from feasible_bpdn.linear.partition import Partition
from feasible_bpdn.penalties.norm import GroupNorm
from feasible_bpdn.penalties.penalty import Penalty, as_weights
from feasible_bpdn.penalties.regulariser import Term


class L1(Penalty):
    """R(x) = Σ ω_j·(|x_j| + ridge·x_j²/2), where |·| is the modulus if x is complex.

    Parameters
    ----------
    weights : array_like of shape (n,), or dict, optional
        ω ≥ 0, by default ones. A zero leaves its entry unpenalised. A Series is matched to the
        names of A's columns. So is a dict, and the columns that it leaves out have the weight 1.
    positive : bool
        Whether to require x ≥ 0. Not for complex problems.
    ridge : float
        At least 0. Above 0 this is the elastic net.

    Notes
    -----
    On the support, w_j = ω_j·(sign x_j + ridge·x_j). Off it, |w_j| ≤ ω_j, or only w_j ≤ ω_j if
    `positive`.
    """

    kind, part, is_provable = "l1", "entry", True
    weights: Array | None
    positive: bool
    ridge: float
    _labels: Labels = None
    _is_dict = False  # then `weights` has only the dict's values, until it is `labelled`

    def __init__(
        self,
        weights: ArrayLike | Mapping[Any, float] | None = None,
        *,
        positive: bool = False,
        ridge: float = 0,
    ) -> None:
        if (ridge := as_number(ridge, "ridge")) < 0:
            raise InputError(f"ridge is {ridge:g}; pass 0 or more")
        if isinstance(weights, Mapping):
            checked = as_weights(list(weights.values()) or None, tuple(weights))
            vars(self).update(_labels=tuple(weights), _is_dict=bool(weights))
        elif (checked := as_weights(weights)) is not None:
            vars(self).update(_labels=row_labels(weights, checked.size))
        vars(self).update(weights=checked, positive=as_flag(positive, "positive"), ridge=ridge)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if (series := state.get("_series")) is not None:  # how an older pickle holds the labels
            vars(self).update(_labels=row_labels(series, series.size))

    @property
    def columns(self) -> int | None:
        """The number of weights, if there is one for each column."""
        return None if self.weights is None or self._is_dict else self.weights.size

    def parameters(self) -> dict[str, Any]:
        """Return those of `weights`, `positive` and `ridge` that are in use."""
        weights = self._dict if self._is_dict else self.weights
        others = {key: vars(self)[key] for key in ("positive", "ridge") if vars(self)[key]}
        return others if weights is None else {"weights": weights} | others

    @property
    def _dict(self) -> dict[Any, float]:
        return dict(zip(self._labels or (), np.asarray(self.weights).tolist(), strict=True))

    def labelled(self, labels: Labels) -> "L1":
        """Return the penalty with its weights in the order of A's columns."""
        if self.weights is None or self._labels is None or labels is None:
            return self
        if self._is_dict:
            weights = np.array(by_name(self._dict, "weights", labels, 1.0))
        else:
            weights = reordered(self.weights, self._labels, labels, "weights")
        ordered = L1(weights, positive=self.positive, ridge=self.ridge)
        vars(ordered).update(_labels=labels if len(labels) == weights.size else None)
        return ordered

    def terms(self, n: int, width: int) -> list[Term]:
        """Return R with a group for each real or complex entry."""
        if self._is_dict:
            by_name(self._dict, "weights", None, 1.0)  # refuses, since no names were at hand
        if self.positive and width > 1:
            raise InputError(
                "positive has no meaning for a complex x; leave it out, or for a real x stack "
                "the real and imaginary parts of A and of b"
            )
        if self.weights is not None and self.weights.size != n:
            raise InputError(
                f"weights has {self.weights.size} entries but A has {n} columns; give one for each"
            )
        return [Term(GroupNorm.of(Partition(n, width), self.weights, self.ridge, self.positive))]


def as_penalty(penalty: Any) -> Penalty:
    """Check the argument `penalty`; None stands for the plain ℓ1 norm."""
    if penalty is None:
        return L1()
    if not isinstance(penalty, Penalty):
        raise InputError(f"penalty is {penalty!r:.60}; pass L1(…), Groups(…), TV(…) or the like")
    return penalty
