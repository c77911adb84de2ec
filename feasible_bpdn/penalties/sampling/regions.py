"""Piecewise constant vectors, where D takes differences along the edges of a graph."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.penalties.regulariser import Term
from feasible_bpdn.penalties.sampling.direct import require_at_most


def graph_of(term: Term) -> Any:
    """Return the graph, shape (n, n), if each row of D is a multiple of some x_i − x_j; or None.

    Regions would ignore signs that the norm asks of Dx, and any groups on a forest's edges.
    """
    norm, D = term.norm, scipy.sparse.csr_array(term.D)
    if not norm.is_separable or norm.positive.any():
        return None
    if (np.diff(D.indptr) != 2).any() or (D.data[::2] != -D.data[1::2]).any():
        return None
    graph = _graph(D.indices.reshape(-1, 2).T, D.shape[1])
    return graph if norm.groups.single or not _is_forest(graph) else None


def contracted(graph: Any, unseen: np.ndarray) -> tuple[Any, Indices]:
    """Return the graph with each unseen node merged with its neighbours, and each node's new one.

    Beside a jump, an entry that A does not see could move and often lower the variation.
    """
    edges = np.array(graph.nonzero())
    count, node = csgraph.connected_components(_graph(edges[:, unseen[edges[0]]], unseen.size))
    return _graph(node[edges], count), node


def piecewise_constant(
    graph: Any, sizes: Array, rng: np.random.Generator, *, with_zeros: bool, positive: bool
) -> Array:
    """Return an x with a connected region for each of the graph's components and each of `sizes`.

    Some regions, of which no two touch, are zero: the first of each component, or `with_zeros` as
    many as fit, from the largest down. Each other one, breadth first, lies above or below all its
    earlier neighbours by one of the sizes. So regions that touch always differ.
    """
    labels = _regions(graph, sizes, rng)
    count = int(labels.max()) + 1
    touching = _graph(labels[np.array(graph.nonzero())], count)
    neighbours = np.split(touching.indices, touching.indptr[1:-1])
    roots = np.unique(csgraph.connected_components(touching)[1], return_index=True)[1]

    levels = np.full(count, np.nan)
    for region in np.argsort(-np.bincount(labels), kind="stable") if with_zeros else roots:
        if np.isnan(levels[neighbours[region]]).all():
            levels[region] = 0
    steps = csgraph.dijkstra(touching, indices=np.flatnonzero(levels == 0), min_only=True)
    for region, size in zip(
        np.argsort(steps, kind="stable")[sum(steps == 0) :], sizes, strict=False
    ):
        around = levels[neighbours[region]]
        rises = positive or rng.random() < 0.5
        levels[region] = np.nanmax(around) + size if rises else np.nanmin(around) - size
    return levels[labels]


def _regions(graph: Any, sizes: Array, rng: np.random.Generator) -> Indices:
    """Return each node's region: the pieces of a forest cut at random, or else Voronoi cells."""
    n, (count, component) = graph.shape[0], csgraph.connected_components(graph)
    require_at_most(n - count, sizes, "all that fit between the entries that A sees")
    if _is_forest(graph):
        kept = rng.permutation(n - count)[sizes.size :]
        edges = np.array(scipy.sparse.triu(graph).nonzero())[:, kept]
        return csgraph.connected_components(_graph(edges, n))[1]
    order = rng.permutation(n)
    firsts = np.unique(component[order], return_index=True)[1]
    centres = np.concatenate([order[firsts], np.delete(order, firsts)[: sizes.size]])
    nearest = csgraph.dijkstra(graph, indices=centres, min_only=True, return_predecessors=True)[2]
    return np.unique(nearest, return_inverse=True)[1]


def _graph(edges: Indices, n: int) -> Any:
    """Return the undirected graph with these edges, shape (2, m), of length 1 and without loops."""
    pairs = edges[:, edges[0] != edges[1]].astype(np.int32)  # as csgraph needs
    one_way = scipy.sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), (n, n))
    return (one_way + one_way.T).sign()


def _is_forest(graph: Any) -> bool:
    return bool(graph.nnz // 2 == graph.shape[0] - csgraph.connected_components(graph)[0])
