"""The Newton systems against dense algebra, and every route of the search against known x."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import feasible_bpdn as fb
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.linear.gram import GramMatrix
from feasible_bpdn.minimisers import pipeline
from feasible_bpdn.minimisers.gram_lasso import minimise


@pytest.mark.parametrize("k", [7, 30])
@pytest.mark.parametrize(
    "penalty", [fb.L1(ridge=0.3), fb.Groups(4), fb.Groups(4, [0, 1, 2]), fb.Joint(3)]
)
def test_a_newton_system_inverts_the_hessian(penalty, k):
    rng, tasks = np.random.default_rng(0), penalty.tasks or 1
    A, norm = rng.standard_normal((k, 12)) * np.arange(1, 13), penalty.norm(12, tasks)
    matrix, (x, g) = (
        GramMatrix(as_matrix(A), norm.shared, tasks),
        rng.standard_normal((2, 12 * tasks)),
    )
    B, bend = np.kron(A, np.eye(tasks)) * matrix.columns, norm.hessian(x).matrix().toarray()
    step = matrix.newton_system(np.arange(x.size), norm.hessian(x))(g)
    np.testing.assert_allclose(step, np.linalg.solve(B.T @ B + bend, g), rtol=1e-8)


def design(kind, rng):
    if kind == "sparse":  # with a support too large to factorise
        A = scipy.sparse.random_array((3000, 2000), density=0.003, rng=rng, format="csc")
        return A + scipy.sparse.eye_array(3000, 2000)
    shape = (400, 60) if kind == "tall" else (60, 400)
    return np.cumsum(A := rng.standard_normal(shape), axis=1) * (kind == "correlated") + A


@pytest.mark.parametrize("kind", ["tall", "wide", "correlated", "sparse"])
@pytest.mark.parametrize("penalty", [fb.L1(), fb.Groups(5), fb.Joint(2)])
def test_the_search_alone_meets_the_conditions(penalty, kind):
    rng, tasks = np.random.default_rng(0), penalty.tasks or 1
    A = design(kind, rng)
    norm, c = penalty.norm(A.shape[1], tasks), rng.standard_normal(A.shape[0] * tasks)
    matrix, c = GramMatrix(as_matrix(A), norm.shared, tasks), c / np.linalg.norm(c)
    B = scipy.sparse.kron(A, np.eye(tasks))
    size = norm.groups.norms(B.T @ c).max() / 200
    x = minimise(matrix, norm.scaled(1.0, size), c, np.zeros(matrix.shape[1]), 1e-8)
    assert norm.subdifferential(x).distances(B.T @ (c - B @ x) / size).max() < 1e-7


def test_many_tasks_take_memory_in_proportion():
    tracemalloc.start()
    made = fb.generate("gaussian", (10, 20), 2, 0.1, penalty=fb.Joint(3000), seed=0)
    found = fb.solve(made.A, made.b, made.lam, penalty=made.penalty)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found.x, made.x, atol=1e-12)
    assert peak < 8 * 3000**2  # the entries of one row's curvature


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_the_rough_minimiser_solves_the_problem_with_its_ridge(loss, monkeypatch):
    # Newton's method would mend a wrong start, but slowly.
    starts, refine = [], pipeline.refine
    monkeypatch.setattr(pipeline, "refine", lambda point: starts.append(point.x) or refine(point))
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((20, 50)), rng.poisson(30, 20)
    found = fb.solve(A, b, 2, penalty=fb.L1(ridge=1), loss=loss)
    np.testing.assert_allclose(starts[0], found.x, atol=1e-6)
