"""A problem on some groups of x, by fresh products with the caller's own A."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import Array, Indices
from feasible_bpdn.base.progress import checkpoint
from feasible_bpdn.linear.lifting import real_entries
from feasible_bpdn.linear.products import adjoint, forward, forward_terms, is_operator
from feasible_bpdn.penalties import Regulariser
from feasible_bpdn.penalties.regulariser import Term
from feasible_bpdn.problem.problem import Problem

_MOST_NONZEROS = 2**23  # for products in twice the precision, which take 200 bytes for each


class Restriction:
    """The problem in which x is zero outside the `groups`. None stands for all of x.

    Only a separable penalty can be restricted. Its groups must include the intercept's. Products
    take a vector, or a matrix with one in each row.

    Attributes
    ----------
    entries : ndarray of int
        The entries of x that remain.
    lengths : ndarray
        The norms of their columns.
    R : Regulariser
    D : sparse array or None
        With a column for each of the entries. None stands for the identity.
    """

    def __init__(self, problem: Problem, groups: Indices | None = None) -> None:
        self.problem, self.groups, form = problem, groups, problem.form
        self.entries, self.R, self.D = np.arange(form.size), form.R, form.R.D
        if groups is not None:
            self.entries = form.norm.groups.entries(groups)
            self.R = Regulariser((Term(form.norm.part(groups)),), self.entries.size)
        elif form.intercept:
            D = scipy.sparse.eye_array(form.length, format="csr") if self.D is None else self.D
            self.D = scipy.sparse.csr_array((D.data, D.indices, D.indptr), (D.shape[0], form.size))
        self.lengths, self.own = form.lengths[self.entries], self.entries < form.length
        self.columns = self.entries[self.own][:: form.width] // form.width

        # Few columns are copied. Otherwise x is padded with zeros.
        A = form.given.source
        self._is_copied = not is_operator(A) and 2 * self.columns.size < A.shape[1]
        self._is_padded = not self._is_copied and self.columns.size < A.shape[1]
        self._A = A[:, self.columns] if self._is_copied else A

    @property
    def block(self) -> Any:
        """The columns of the caller's A that remain; None for an operator."""
        if is_operator(self._A):
            return None
        return self._A[:, self.columns] if self._is_padded else self._A

    def dot(self, x: Array, product: Any = forward) -> Array:
        """Return Ax, with the intercept."""
        checkpoint()
        form, own = self.problem.form, self._as_columns(x)
        own, constant = own[: self.columns.size], own[self.columns.size :]
        if self._is_padded:
            whole = np.zeros((self._A.shape[1], *own.shape[1:]), own.dtype)
            whole[self.columns], own = own, whole
        z = product(self._A, own) if own.size else np.zeros((self._A.shape[0], *own.shape[1:]))
        if form.intercept:
            z = z + form.constant * (constant if product is forward else np.abs(constant))
        return self._as_rows(z if product is forward else z * self._both_parts, x)

    def intercept(self, x: Array) -> Array:
        """Return the intercept's part of Ax. It is exact, since the constant is a power of two."""
        form = self.problem.form
        values = form.constant * x[~self.own] if form.intercept else np.zeros(form.width)
        return np.tile(values, form.given.shape[0])

    def terms(self, x: Array) -> Array:
        """Return |A|·|x| for a stored A: the size of the terms of `dot` before they cancel."""
        return self.dot(x, forward_terms)

    def tdot(self, y: Array) -> Array:
        """Return Aᵀy."""
        checkpoint()
        form, columns = self.problem.form, self._as_columns(y)
        w = adjoint(self._A, columns)
        w = w[self.columns] if self._is_padded else w
        if form.intercept:
            w = np.concatenate([w, form.constant * columns.sum(axis=0, keepdims=True)])
        return self._as_rows(w, y)

    def image(self, x: Array) -> Array:
        """Return Dx."""
        return x if self.D is None else (self.D @ x.T).T

    def image_terms(self, x: Array) -> Array:
        """Return |D|·|x|."""
        return np.abs(x) if self.D is None else self.sizes @ np.abs(x)

    def pull(self, u: Array) -> Array:
        """Return Dᵀu."""
        return u if self.D is None else (self._transposed @ u.T).T

    def pull_terms(self, u: Array) -> Array:
        """Return |D|ᵀ·|u|."""
        return np.abs(u) if self.D is None else np.abs(u) @ self.sizes

    @cached_property
    def _transposed(self) -> Any:
        return self.D.T

    @cached_property
    def sizes(self) -> Any:
        """|D|."""
        return abs(self.D)

    @cached_property
    def row_sums(self) -> Array:
        """|D|·1, which bounds how far each entry of Dx moves if x moves by 1."""
        return self.image_terms(np.ones(self.entries.size))

    @property
    def is_dense(self) -> bool:
        """Whether A is an array."""
        return isinstance(self._A, np.ndarray)

    @property
    def nonzeros(self) -> float:
        """About the number of entries in the real matrix; inf for an operator."""
        if is_operator(self._A):
            return np.inf
        share = self.columns.size / max(self._A.shape[1], 1)
        return self._A.size * share * self.problem.form.width * (1 + np.iscomplexobj(self._A))

    @cached_property
    def exact(self) -> Any:
        """The real matrix, for products in twice the precision; None if they are impossible."""
        form = self.problem.form
        if self.nonzeros > _MOST_NONZEROS:
            return None
        A, constant = scipy.sparse.csc_array(self.block), form.constant if form.intercept else None
        return scipy.sparse.coo_array(real_entries(A, form.width, constant))

    @property
    def _both_parts(self) -> complex:
        return 1 + 1j if self.problem.form.dtype is complex else 1

    def _as_columns(self, v: Array) -> np.ndarray:
        """Return the caller's kind of number, with a column for each task of each vector."""
        form = self.problem.form
        if form.width == 1:
            return v.T
        numbers: np.ndarray = np.ascontiguousarray(np.atleast_2d(v)).view(form.dtype)
        tasks = numbers.reshape(len(numbers), v.shape[-1] // form.width, form.tasks or 1)
        return tasks.swapaxes(0, 1).reshape(tasks.shape[1], len(tasks) * tasks.shape[2])

    def _as_rows(self, columns: np.ndarray, like: Array) -> Array:
        form = self.problem.form
        if form.width == 1:
            return columns.T
        tasks = columns.reshape(len(columns), len(np.atleast_2d(like)), form.tasks or 1)
        numbers: np.ndarray = np.ascontiguousarray(tasks.swapaxes(0, 1), form.dtype)
        return numbers.view(np.float64).reshape(*like.shape[:-1], len(columns) * form.width)
