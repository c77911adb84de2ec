"""Random vectors with the structure that a penalty favours. `generate` describes them."""

import numpy as np

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.errors import InputError
from feasible_bpdn.penalties.regulariser import Regulariser, Term
from feasible_bpdn.penalties.sampling.cosparse import cosparse
from feasible_bpdn.penalties.sampling.direct import drawn, in_a_box, stretched, thinned
from feasible_bpdn.penalties.sampling.regions import contracted, graph_of, piecewise_constant


def structured(R: Regulariser, sizes: Array, rng: np.random.Generator, unseen: np.ndarray) -> Array:
    """Return an x, shape (R.length,), with a degree of freedom or a group for each of `sizes`.

    One term leads. The others that act on single entries of x add zeros, and perhaps x ≥ 0.
    Bounds clip the result. `unseen` marks the entries whose columns of A are zero.
    """
    terms = [term for term in R.terms if term.D is None or not term.is_box]
    if not terms:
        return in_a_box(*R.box, sizes, rng)
    lead = max(terms, key=_precedence)
    entrywise = [N for N, D, _ in terms if N is not lead.norm and D is None and N.groups.single]
    positive = any(term.D is None and term.norm.positive.any() for term in terms)
    positive = positive or (lead.D is None and bool((R.box[0] >= 0).all()))
    if lead.D is None:
        x = drawn(lead.norm, sizes, rng, positive)
        if entrywise and lead.norm.is_separable:
            x = thinned(x, lead.norm.groups, rng)
    elif (graph := graph_of(lead)) is not None:
        graph, node = contracted(graph, unseen)
        levels = piecewise_constant(
            graph, sizes, rng, with_zeros=bool(entrywise), positive=positive
        )
        x = levels[node] if entrywise else stretched(levels[node], *R.box)
    else:
        x = cosparse(lead, sizes, rng)
        if positive and not Regulariser((lead,), R.length).image(np.ones(R.length)).any():
            x -= x.min()  # D does not see a constant
    if len(terms) < len(R.terms):
        x = np.clip(x, *R.box)
    if R.negative(x).any():
        raise InputError(
            "generate has no way to draw an x that meets this penalty's constraints; "
            "make x yourself, and use construct"
        )
    return x


def _precedence(term: Term) -> tuple[bool, bool, bool, float]:
    """Rank a nuclear norm before a D, and that before the largest groups."""
    norm, D, _ = term
    width = norm.groups.length / norm.groups.count
    return bool(norm.weights.any()), not norm.is_separable, D is not None, width * (D is None)
