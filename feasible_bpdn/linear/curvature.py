"""Symmetric matrices whose eigenvectors are known, as the Hessians of norms are.

Each multiplies a vector, or every row of a matrix, and can apply a function to its eigenvalues.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array
from feasible_bpdn.linear.partition import Partition

Function: TypeAlias = Callable[[Array], Array]


class Curvature(NamedTuple):
    """The matrix that scales each group by one factor `along` its normal, and one `across` it."""

    groups: Partition
    normals: Array
    along: Array
    across: Array

    def dot(self, v: Array) -> Array:
        """Return the product with v."""
        groups = self.groups
        if groups.single:
            return self.along * v
        lengths = (self.along - self.across) * groups.sums(self.normals * v)
        return groups.spread(self.across) * v + groups.spread(lengths) * self.normals

    def map(self, function: Function) -> "Curvature":
        """Apply a function to the eigenvalues. It gets vectors with one for each group."""
        return self._replace(along=function(self.along), across=function(self.across))

    def largest(self) -> Array:
        """Return for each entry the largest eigenvalue of its group."""
        return self.groups.spread(np.maximum(self.along, self.across))

    def matrix(self) -> Any:
        """Return it as a sparse matrix."""
        if self.groups.single:
            return scipy.sparse.diags_array(self.along)
        return self.groups.along_and_across(self.normals, self.along, self.across)

    def is_near(self, other: "Curvature", share: float) -> bool:
        """Tell whether its factors and normals are those of another, to this share."""
        sizes = zip((self.along, self.across), (other.along, other.across), strict=True)
        return all((np.abs(a - b) <= share * a).all() for a, b in sizes) and bool(
            np.abs(self.normals - other.normals).max() <= share
        )


class SpectralCurvature(NamedTuple):
    """A map of matrices X that is diagonal in the bases of a thin SVD U·Σ·Vt.

    It scales the `symmetric` and the `skew` part of UᵀXV entry by entry. If X is not square, what
    is left of its row or column i is scaled by rest_i.
    """

    U: Array
    Vt: Array
    symmetric: Array
    skew: Array
    rest: Array

    def dot(self, v: Array) -> Array:
        """Return the product with v, which holds X row by row."""
        U, Vt, X = self.U, self.Vt, v.reshape(*v.shape[:-1], len(self.U), -1)
        if tall := len(U) > Vt.shape[1]:
            U, Vt, X = Vt.T, U.T, X.mT
        rows = U.T @ X
        square = rows @ Vt.T
        scaled = (self.symmetric * (square + square.mT) + self.skew * (square - square.mT)) / 2
        rest = self.rest[:, None] * (len(U) < Vt.shape[1])
        Y = U @ ((scaled - rest * square) @ Vt + rest * rows)
        return (Y.mT if tall else Y).reshape(v.shape)

    def map(self, function: Function) -> "SpectralCurvature":
        """Apply a function to the eigenvalues."""
        return SpectralCurvature(self.U, self.Vt, *map(function, self[2:]))

    def largest(self) -> Array:
        """Return the largest eigenvalue, for each entry."""
        return np.full(len(self.U) * self.Vt.shape[1], max(one.max() for one in self[2:]))

    def matrix(self) -> Any:
        """Return it as a sparse matrix, which is full."""
        return scipy.sparse.csr_array(self.dot(np.eye(len(self.U) * self.Vt.shape[1])))


class SubspaceCurvature(NamedTuple):
    """The matrix with an eigenvalue `along` each orthonormal column, and one `across` them all."""

    basis: Any
    transposed: Any  # a sparse matrix is slow to transpose
    along: Array
    across: Array

    @classmethod
    def of(cls, basis: Any, along: Array, across: float) -> "SubspaceCurvature":
        """Return it for dense or sparse columns."""
        return cls(basis, basis.T, along, np.array([across]))

    def dot(self, v: Array) -> Array:
        """Return the product with v."""
        lengths = (self.transposed @ v.T).T * (self.along - self.across)
        return self.across * v + (self.basis @ lengths.T).T

    def map(self, function: Function) -> "SubspaceCurvature":
        """Apply a function to the eigenvalues."""
        return self._replace(along=function(self.along), across=function(self.across))

    def largest(self) -> Array:
        """Return the largest eigenvalue, for each entry."""
        return np.full(self.basis.shape[0], self.along.max(initial=self.across[0]))

    def matrix(self) -> Any:
        """Return it as a sparse matrix."""
        basis = scipy.sparse.csr_array(self.basis)
        identity = scipy.sparse.eye_array(basis.shape[0])
        return self.across[0] * identity + (basis * (self.along - self.across)) @ basis.T


TermCurvature: TypeAlias = Curvature | SpectralCurvature | SubspaceCurvature


class BlockCurvature(NamedTuple):
    """Several of these, for vectors that follow each other and have these `lengths`."""

    blocks: Sequence[TermCurvature]
    lengths: Sequence[int]

    def dot(self, v: Array) -> Array:
        """Return the product with v."""
        parts = zip(self.blocks, np.split(v, np.cumsum(self.lengths)[:-1], -1), strict=True)
        return np.concatenate([block.dot(part) for block, part in parts], -1)

    def largest(self) -> Array:
        """Return for each entry the largest eigenvalue of its group."""
        return np.concatenate([block.largest() for block in self.blocks])

    def matrix(self) -> Any:
        """Return it as a sparse matrix."""
        return scipy.sparse.block_diag([block.matrix() for block in self.blocks], "csr")


AnyCurvature: TypeAlias = TermCurvature | BlockCurvature


def block_diagonal(blocks: Sequence[TermCurvature]) -> AnyCurvature:
    """Return the matrix that has these blocks."""
    if len(blocks) == 1:
        return blocks[0]
    return BlockCurvature(blocks, [block.largest().size for block in blocks])
