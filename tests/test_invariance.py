"""Changes to a question that must not alter its answer, for every penalty."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytest
import scipy.sparse
from conic import PENALTIES, draw_penalty, draw_values, groups_of, reweighted
from scipy.sparse.linalg import LinearOperator

import feasible_bpdn as fb

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SMALL = (14, 16)
LARGE = (330, 800)  # above 2**18 entries an operator is not tabulated


class Posed(NamedTuple):
    A: Any
    b: np.ndarray
    x: np.ndarray  # the solution for this b and λ
    crowded: np.ndarray  # an x without zeros, which a wide A cannot certify
    lam: float
    penalty: Any
    intercept: bool

    def options(self):
        return {"penalty": self.penalty, "intercept": self.intercept}


@cache
def posed(name, intercept, shape=SMALL):
    rng, is_complex = np.random.default_rng(PENALTIES.index(name)), name.startswith("complex")
    A = draw_values(shape, is_complex and name != "complex x", rng)
    penalty = draw_penalty(name, shape[1], rng)
    c = 2.5 if intercept else None
    made = fb.generate(A, None, 2, 0.3, seed=0, penalty=penalty, intercept=c)
    turn = np.exp(1j) if name == "complex x" else 1
    crowded = turn * rng.uniform(1, 2, made.x.shape)
    return Posed(A, turn * made.b, turn * made.x, crowded, 0.3, penalty, intercept)


def with_columns(old, order):
    """Return the question with these columns; the index n stands for a new column of zeros."""
    n = len(old.x)
    lists, weights, ridge, _ = groups_of(old.penalty, n)
    if n in order:
        lists, weights = [*lists, [n]], np.r_[weights, 1]
    if isinstance(old.penalty, fb.Groups):
        penalty = fb.Groups([np.argsort(order)[rows] for rows in lists], weights)
    else:
        penalty = reweighted(old.penalty, weights[order], ridge)

    def moved(rows):
        return np.concatenate([rows, 0 * rows[:1]])[order]

    A, x, crowded = moved(old.A.T).T, moved(old.x), moved(old.crowded)
    return old._replace(A=A, x=x, crowded=crowded, penalty=penalty)


def permuted_rows(old, rng):
    order = rng.permutation(len(old.b))
    return old._replace(A=old.A[order], b=old.b[order])


def permuted_columns(old, rng):
    return with_columns(old, rng.permutation(len(old.x)))


def zero_column(old, rng):
    return with_columns(old, np.insert(np.arange(len(old.x)), 3, len(old.x)))


def rescaled(old, rng):
    """Scale each group's columns and weight by a factor, and its x by the inverse."""
    lists, weights, ridge, _ = groups_of(old.penalty, len(old.x))
    factors, scales = 10 ** rng.uniform(-3, 3, len(lists)), np.empty(len(old.x))
    if ridge or old.penalty.tasks:  # one ridge, or one λ, must serve all the columns
        factors[:] = factors[0]
    for rows, factor in zip(lists, factors, strict=True):
        scales[rows] = factor
    return old._replace(
        A=old.A * scales,
        x=(old.x.T / scales).T,
        crowded=(old.crowded.T / scales).T,
        lam=old.lam * (factors[0] if old.penalty.tasks else 1),
        penalty=reweighted(old.penalty, weights * factors, ridge * factors[0]),
    )


def sparse(old, rng):
    return old._replace(A=scipy.sparse.csr_array(old.A))


def operator(old, rng):
    A, adjoint = old.A, old.A.conj().T
    return old._replace(A=LinearOperator(A.shape, A.dot, adjoint.dot, dtype=A.dtype))


def operator_with_buffers(old, rng):
    """Return an operator that writes each product over the last, as np.dot(out=) does."""

    def product(M):
        buffers = {kind: np.empty(len(M), kind) for kind in map(np.dtype, (float, complex))}
        return lambda v: np.matmul(M, v.ravel(), out=buffers[np.result_type(M, v)])

    A = old.A
    return old._replace(A=LinearOperator(A.shape, product(A), product(A.conj().T), dtype=A.dtype))


def dense(old, rng):
    return old


FORMS = [dense, sparse, operator, operator_with_buffers]
CHANGES = [permuted_rows, permuted_columns, zero_column, rescaled, *FORMS]


def assert_answers(new):
    yes, no = (fb.certify(new.A, x, **new.options()) for x in (new.x, new.crowded))
    assert (yes.status, yes.unique, no.status) == ("feasible", True, "infeasible")
    found = fb.solve(new.A, new.b, new.lam, **new.options())
    assert found.origin["unique"]
    np.testing.assert_allclose(found.x, new.x, rtol=1e-7, atol=0)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", PENALTIES)
def test_verdicts_and_solutions(name, change):
    intercept = bool((PENALTIES.index(name) + CHANGES.index(change)) % 2)  # by turns, for speed
    assert_answers(change(posed(name, intercept), np.random.default_rng(0)))


@pytest.mark.parametrize("name", PENALTIES)
def test_an_operator_too_large_to_tabulate(name):
    place = PENALTIES.index(name)
    change = (operator, operator_with_buffers)[place // 2 % 2]
    assert_answers(change(posed(name, bool(place % 2), LARGE), None))


@pytest.mark.parametrize("change", [permuted_columns, zero_column, rescaled, sparse, operator])
@pytest.mark.parametrize("name", PENALTIES)
def test_twins_share_a_solution_unless_a_ridge_parts_them(name, change):
    old = posed(name, False)
    n = len(old.x)
    lists, weights, ridge, _ = groups_of(old.penalty, n)
    group = next(g for g, rows in enumerate(lists) if weights[g] and old.x[rows].any())
    rows, weights = lists[group], np.r_[weights, weights[group]]
    if isinstance(old.penalty, fb.Groups):
        penalty = fb.Groups([*lists, n + np.arange(len(rows))], weights)
    else:
        penalty = reweighted(old.penalty, weights, ridge)
    order = np.r_[:n, rows]
    twins = old._replace(
        A=old.A[:, order], x=old.x[order], crowded=old.crowded[order], penalty=penalty
    )
    new = change(twins, np.random.default_rng(0))
    verdict = fb.certify(new.A, new.x, **new.options())
    assert (verdict.status, verdict.unique) == ("feasible", ridge > 0)
