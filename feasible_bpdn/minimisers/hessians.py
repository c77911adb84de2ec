"""Solving with a Hessian MᵀM, for Newton's method, interior points and the error bound.

`Hessians` chooses among factorisations, the SVD, and conjugate gradients.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg

from feasible_bpdn import tolerances
from feasible_bpdn.base.arguments import Array
from feasible_bpdn.checks.restriction import Restriction
from feasible_bpdn.checks.singular_value import HessianRoot
from feasible_bpdn.errors import TooLargeError
from feasible_bpdn.linear import DENSE_ENTRIES, Matrix, dense
from feasible_bpdn.linear.balance import column_norms, scaled
from feasible_bpdn.linear.balanced import FEW_COLUMNS, MOST_FACTORISED
from feasible_bpdn.linear.curvature import BlockCurvature, Curvature, SubspaceCurvature
from feasible_bpdn.linear.extraction import extract
from feasible_bpdn.linear.factorisations import NormalEquations, augmented
from feasible_bpdn.linear.lifting import real_entries
from feasible_bpdn.linear.newton_system import Cholesky
from feasible_bpdn.linear.products import length, probing
from feasible_bpdn.linear.span import SvdSpan
from feasible_bpdn.problem.form import RealForm, TermsAsPenalty
from feasible_bpdn.problem.reduction import gram_matrix

_QUICK_SVD = 2**21  # rows times columns squared
_MOST_DENSE = 4_096  # columns of a Hessian that is held as an array
_FEW_DENSE = 400  # so few are factorised even where conjugate gradients would be quick
_MOST_SPECTRAL = 400  # entries under a nuclear norm whose curvature is held as an array
_MOST_FILL = 200  # nonzeros in a column of a sparse Gram matrix
_NARROW = 6  # columns from the first entry of a row of D to its last
_DAMPING = 1e-12  # makes a singular Hessian definite, beside columns of length 1
_STIFFEST = 1e10, 1e30  # for the normal equations, and for the augmented system
_PROBES = 16
_CG_STEPS, _PATIENCE = 3_000, 400


class Factorised:
    """A solver that applies an inverse, which may be damped, to each row of a matrix."""

    is_direct, is_singular, probes = True, False, _PROBES

    def __init__(self, M: HessianRoot, inverse: Callable[[Array], Any]) -> None:
        self.M, self._inverse = M, inverse

    def solve(self, G: Array, tolerance: float) -> tuple[Array, Array | None]:
        """Return Y with MᵀMY = G, and MY if the factorisation gives it."""
        return self._inverse(G), None

    def fit(self, t: Array) -> Array:
        """Return the h for which Mh is nearest to t."""
        g = self.M.tdot(t)
        return self.solve(g[None], 1e-12 * length(g))[0][0]

    def null_part(self, G: Array) -> Array:
        """Take away, again and again, the part of G that a solve can reach."""
        Z, last, tolerance = G, np.inf, tolerances.EPS * length(G)
        while tolerance < (size := length(image := self.M.dot(Z))) < last / 2:
            pull = self.M.tdot(image)
            Z, last = Z - self.solve(pull, 1e-8 * length(pull) / len(G))[0], size
        # The damping magnifies rounding along null vectors. If Z spans them all, that is undone.
        if length(Z) < np.inf:
            basis = scipy.linalg.orth(Z.T, tolerances.NULL_DRIFT)
            Z = G @ basis @ basis.T if basis.shape[1] < len(G) else Z
        return Z * (np.abs(Z) > tolerances.CLEAR_RANK * np.abs(G).max())


class Augmented(Factorised):
    """A solver whose inverse is that of the augmented system, so that no row of K is squared."""

    def solve(self, G: Array, tolerance: float) -> tuple[Array, Array | None]:
        """Return Y with MᵀMY = G, and MY."""
        M, n = self.M, G.shape[1]
        Y, below = np.hsplit(self._inverse(np.pad(G.T, ((0, M.part.row_sums.size), (0, 0)))).T, [n])
        return Y, np.hstack([M.rows * M.part.dot(M.scales * Y), below])

    def fit(self, t: Array) -> Array:
        """Return the h for which Mh is nearest to t."""
        M = self.M
        g = M.scales * M.part.tdot(M.rows * t[: M.k])
        return self._inverse(np.r_[g, t[M.k :]][:, None])[: g.size, 0]


class Decomposed:
    """A solver by the SVD, which copes with any condition number and any rank."""

    is_direct, probes = True, _PROBES

    def __init__(self, M: HessianRoot, entries: Array) -> None:
        self.M, self._span = M, SvdSpan(entries)
        self.is_singular = self._span.values.size < entries.shape[1]

    def solve(self, G: Array, tolerance: float) -> tuple[Array, Array | None]:
        """Return the shortest Y that fits MᵀMY = G best, and MY."""
        span = self._span
        along = G @ span.V / span.values
        return (along / span.values) @ span.V.T, along @ span.U.T

    def fit(self, t: Array) -> Array:
        """Return the shortest h for which Mh is nearest to t."""
        return self._span.fit(t)

    def null_part(self, G: Array) -> Array:
        """Return the projection of each row on the null space, without what is only rounding."""
        Z = self._span.null_part(self._span.null_part(G.T)).T
        return Z * (np.abs(Z) > tolerances.rounding(0) * np.abs(Z).max()) * self.is_singular


class Iterative(Factorised):
    """A solver by conjugate gradients. If they prove slow, it tries to `factorise`."""

    is_direct = False

    def __init__(
        self, M: HessianRoot, preconditioner: Callable[[Array], Array], factorise: Callable[[], Any]
    ) -> None:
        shape = (M.scales.size,) * 2
        self.M, self._factorise = M, factorise
        self._H = LinearOperator(shape, lambda h: M.tdot(M.dot(h)) + _DAMPING * h, dtype=float)
        self._P = LinearOperator(shape, preconditioner, dtype=float)
        self._other: Any = None
        (k, n), self._patience = (M.k, shape[0]), _PATIENCE
        if M.part.groups is not None and np.isinf(M.part.nonzeros):
            # An operator's columns cost a product each, and several solves will follow this one.
            self._patience = min(n // 10 + 20, _PATIENCE)
        elif M.part.is_dense:  # so many steps take as long as a factorisation
            self._patience = min(n * (3 * k + n) // (200 * k) + 20, _PATIENCE)
        self.probes = 2 if M.part.D is not None and shape[0] > _MOST_DENSE else 4

    def solve(self, G: Array, tolerance: float) -> tuple[Array, Array | None]:
        """Return Y, such that each row of MᵀMY − G is about this short."""
        Y = np.zeros_like(G)
        for y, g in zip(Y, G, strict=True):
            for steps in (self._patience, _CG_STEPS):
                if self._other is not None:
                    return self._other.solve(G, tolerance)
                unit = length(g) or 1.0
                most = min(steps, 20 * g.size)
                settings = {"rtol": 1e-14, "atol": tolerance / unit, "maxiter": most, "M": self._P}
                found, unfinished = cg(self._H, g / unit, y / unit, **settings)
                y[:] = unit * found
                if not unfinished:
                    break
                self._other = self._factorise()
        return Y, None


class Hessians:
    """Gives a solver for each `HessianRoot` of one restriction, and keeps what they share.

    The minimisers add λ·tiltᵀDx to the objective, which changes no Hessian.
    """

    def __init__(self, part: Restriction, tilt: Array | float = 0.0) -> None:
        self.tilt = tilt
        self.part, self._form, self._normal = part, part.problem.form, NormalEquations()
        self._gram: tuple[Array, Any] | None = None
        self._face: Any = None  # the latest subspace, row weights and Gram matrix on it
        self._is_slow = False  # whether conjugate gradients have proved slow

    def __call__(self, M: HessianRoot) -> Any:
        """Return the quickest solver that is accurate enough for M."""
        if self.part.groups is not None:
            with suppress(np.linalg.LinAlgError):
                if by_gram := self._by_gram_matrix(M):
                    return by_gram
                if not (self._is_slow or self._is_tiny(M) or isinstance(self._A, np.ndarray)):
                    return self._iterative(M)
            return self._direct(M) or self._iterative(M)
        is_worth_it = self._is_slow or self._is_tiny(M) or self.can_factorise
        return (is_worth_it and self._direct(M)) or self._iterative(M)

    @property
    def stiffest(self) -> float:
        """How much larger than A's part the rest of a Hessian can be, before A's part is lost."""
        return _STIFFEST[bool(self._is_thin and self.can_factorise)]

    @cached_property
    def least_stiffness(self) -> float:
        """The stiffness below which Dx may be near zero while x is far from having those zeros.

        Differences of the order p have a least singular value of about n⁻ᵖ.
        """
        if not (self._is_thin and self.can_factorise):
            return 0.0
        return min(float(self.part.entries.size) ** (2 * min(self._order, 8)), self.stiffest)

    @cached_property
    def _order(self) -> int:
        """The order that D has if it takes differences: one less than the length of its rows."""
        return 0 if self.part.D is None else int(np.diff(self.part.D.indptr).max()) - 1

    @cached_property
    def can_factorise(self) -> bool:
        """Whether a Hessian with a D is cheap enough to form."""
        A, n = self._A, self.part.entries.size
        if A is None or self.has_large_spectrum:
            return False
        if not scipy.sparse.issparse(A):  # a wide A takes few steps of conjugate gradients
            is_wide = 2 * len(A) < n and self._order < 2 and not self._is_slow
            return n <= (_FEW_DENSE if is_wide else _MOST_DENSE)
        if n <= _MOST_DENSE:
            return True
        return np.square(np.bincount(A.indices), dtype=float).sum() <= _MOST_FILL**2 * n / 4

    @property
    def has_large_spectrum(self) -> bool:
        """Whether the curvature of a nuclear norm is too large to be held as an array."""
        spectral = sum(N.groups.length for N in self.part.R.norms if not N.is_separable)
        return spectral > _MOST_SPECTRAL

    @cached_property
    def _is_thin(self) -> bool:
        """Whether D is sparse with no more rows than columns, or is a narrow band."""
        if (D := self.part.D) is None or not all(N.is_separable for N in self.part.R.norms):
            return False
        if isinstance(self._A, np.ndarray) and D.shape[1] > FEW_COLUMNS and self._order < 2:
            return False  # the augmented system would be dense, and is not needed
        if D.shape[0] <= D.shape[1] or not D.nnz:
            return bool(D.nnz <= _MOST_FILL * max(D.shape[0], _MOST_FILL))
        starts = D.indptr[:-1][np.diff(D.indptr) > 0]
        spans = np.maximum.reduceat(D.indices, starts) - np.minimum.reduceat(D.indices, starts)
        return bool(spans.max() <= _NARROW)

    def _is_tiny(self, M: HessianRoot) -> bool:
        rows = M.k + self.part.row_sums.size * M.is_stacked
        return self._A is not None and rows * M.scales.size**2 <= _QUICK_SVD

    @cached_property
    def _block(self) -> Any:
        """The restriction's columns of A, if A has entries."""
        given = self._form.given
        if given.entries is None or given.entries is given.source:
            return self.part.block
        return given.entries[:, self.part.columns]

    @cached_property
    def _A(self) -> Any:
        """The restriction's real matrix, sparse if it has few nonzeros; None for an operator."""
        form, part, block = self._form, self.part, self._block
        if block is None:
            with suppress(TooLargeError):
                few = part.groups is not None and part.entries.size <= FEW_COLUMNS
                return extract(form.matrix, part.entries) if few or self._is_slow else None
            return None
        if block.size * form.width**2 > DENSE_ENTRIES * 8 and form.width > 2:
            return None
        if isinstance(block, np.ndarray) and 10 * np.count_nonzero(block) < block.size > 2**12:
            block = scipy.sparse.csc_array(block)
        return real_entries(block, form.width, form.constant if form.intercept else None)

    def _by_gram_matrix(self, M: HessianRoot) -> Factorised | None:
        """Return None if there is no Gram matrix, and raise LinAlgError if it loses too much."""
        form, part, K = self._form, self.part, M.K
        assert isinstance(K, Curvature)
        centred: Any = form.kept.get("centred")
        is_plain = part.problem.misfit.is_plain
        if is_shared := is_plain and centred is not None and centred.serves(part.entries):
            gram, entries = centred.gram, part.entries[part.entries < centred.form.size]
        else:
            constant = form.constant if form.intercept else None
            if self._block is not None and form.dtype is float:
                A, tasks = real_entries(self._block, 1, constant), form.tasks
            elif (A := self._A) is not None:
                tasks = None
            else:
                return None
            own = RealForm(Matrix(A), TermsAsPenalty(*part.R.terms, tasks=tasks), False)
            gram, entries = gram_matrix(own, None if is_plain else M.rows), np.arange(M.scales.size)
        if gram is None or not (entries.size and gram.has_newton_system(entries)):
            return None
        if entries.size < M.scales.size:  # the centred problem has no intercept
            kept = np.arange(K.groups.count - 1)
            K = Curvature(
                K.groups.part(kept), K.normals[: entries.size], K.along[:-1], K.across[:-1]
            )
        columns = gram.columns[entries]
        factors = K.groups.least(columns)
        system = gram.newton_system(entries, K.map(lambda k: (k * factors) ** 2))
        v = probing().standard_normal(entries.size)
        if not length(system(system(v))) < tolerances.LARGE_GRAM_CONDITION**2 / 1e4 * length(v):
            raise np.linalg.LinAlgError

        def inverse(G: Array) -> Array:
            return columns * (system(columns * G[0])[None] if len(G) == 1 else system(columns * G))

        solve = centred.sheared(inverse, part.entries) if is_shared else inverse
        return Factorised(M, lambda G: solve(G / M.scales) / M.scales)

    def _direct(self, M: HessianRoot) -> Factorised | Decomposed | None:
        """Return the SVD for a small or separable problem, and else a factorisation."""
        (A, n), part = (self._A, M.scales.size), self.part
        if A is None:
            return None
        rows = M.k + part.row_sums.size * M.is_stacked
        is_held = rows * n <= DENSE_ENTRIES * (8 if isinstance(A, np.ndarray) else 1)
        if not (is_held or self.can_factorise):
            return None
        K = self._below(M)
        with suppress(np.linalg.LinAlgError):
            if self._is_tiny(M) or (part.groups is not None and is_held):
                top = dense(scaled(A, M.rows, M.scales))
                return Decomposed(M, np.vstack([top, K.toarray()]) if M.is_stacked else top)
            G = self._gram_of(M)
            if self._is_thin and M.is_stacked:
                return Augmented(M, augmented(G, K))
            solve = self._normal(G, K)
            return Factorised(M, lambda V: solve(V.T).T)
        return None

    def _below(self, M: HessianRoot) -> Any:
        """Return M's rows below A's, as a sparse matrix."""
        K = M.K.matrix() if self.part.D is None else M.K.matrix() @ self.part.D
        K = scipy.sparse.csr_array(K)
        K.data = K.data * M.scales[K.indices]
        return K

    def _gram_of(self, M: HessianRoot) -> Any:
        """Return the damped Gram matrix of M's first rows. It is kept while their weights stay."""
        if self._gram is None or not np.array_equal(self._gram[0], M.rows):
            units = 1 / np.where(self.part.lengths > 0, self.part.lengths, np.inf)
            B = scaled(self._A, M.rows, units)
            self._gram = M.rows, B.T @ B
        factors = M.scales * self.part.lengths
        G = scaled(self._gram[1], factors, factors)
        return G + _DAMPING * scipy.sparse.eye_array(factors.size)

    def _iterative(self, M: HessianRoot) -> Iterative:
        """Precondition by the Hessian in which the Gram matrix of A is replaced by its diagonal."""
        part, K = self.part, M.K

        def factorise() -> Any:
            if M.scales.size > MOST_FACTORISED:
                return None
            if not self._is_slow:
                self._is_slow = True
                with suppress(AttributeError):
                    del self._A, self.can_factorise
            return solver if self._A is not None and (solver := self(M)).is_direct else None

        is_small = isinstance(K, SubspaceCurvature) and 0 < K.along.size <= MOST_FACTORISED
        if is_small and self._form.R.D is None and self._A is not None:
            with suppress(np.linalg.LinAlgError):
                return Iterative(M, self._on_the_face(M), factorise)
        if self._A is not None:
            diagonal = column_norms(scaled(self._A, M.rows, M.scales)) ** 2
        else:
            diagonal = self._spread * np.mean(M.rows**2) * (M.scales * part.lengths) ** 2
        least_entry = diagonal.mean() / 4 if part.groups is None else 0
        diagonal = np.maximum(diagonal, least_entry) + _DAMPING
        if part.D is None and not isinstance(K, BlockCurvature):
            # Within a group, take the diagonal and the scales to be constant.
            least = K.groups.least if isinstance(K, Curvature) else np.mean
            mean, scales = -least(-diagonal), least(M.scales)
            return Iterative(M, K.map(lambda k: 1 / (mean + (k * scales) ** 2)).dot, factorise)
        if self.has_large_spectrum:
            return Iterative(M, lambda v: v / (diagonal + (M.below * M.scales) ** 2), factorise)
        solve = self._normal(scipy.sparse.diags_array(diagonal), self._below(M))
        return Iterative(M, lambda v: solve(v[:, None])[:, 0], factorise)

    def _on_the_face(self, M: HessianRoot) -> Callable[[Array], Array]:
        """Return the exact inverse on K's subspace and the intercept, and a multiple elsewhere."""
        K: Any = M.K
        n, extra = self._form.length, M.scales.size - self._form.length
        Zt = scipy.sparse.block_diag([K.transposed, scipy.sparse.eye_array(extra)], "csr")
        Z, usual, last = Zt.T, np.mean(M.scales**-2), self._face
        is_same = last and last[0].shape == Zt.shape and not (last[0] != Zt).nnz
        if not (is_same and np.array_equal(last[1], M.rows)):
            B = dense(Zt @ self._A.T) * M.rows
            self._face = Zt, M.rows, B @ B.T
        exact = Cholesky(self._face[2] + np.diag(np.pad(K.along**2, (0, extra)) + _DAMPING * usual))
        rest = K._replace(along=0 * K.along, across=1 / (K.across**2 + usual))

        def inverse(v: Array) -> Array:
            h = Z @ exact(Zt @ (v := v / M.scales))
            h[:n] += rest.dot(v[:n])
            return h / M.scales

        return inverse

    @cached_property
    def _spread(self) -> float:
        """The mean square of an operator's columns, each over its entry of `lengths`."""
        lengths = np.where(self.part.lengths > 0, self.part.lengths, np.inf)
        v = probing().standard_normal(lengths.size)
        return (length(self.part.dot(v / lengths)) / length(v)) ** 2
