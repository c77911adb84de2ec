"""Every penalty with every loss, against a conic model that shares no code with the package."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from composite import COMPOSITE, Piece, draw_composite, rows_of, value
from conic import _solved
from regression import TERMS as LOSSES
from scipy.sparse.linalg import aslinearoperator

import feasible_bpdn as fb
from feasible_bpdn import lab, testing

EYE = np.eye(12)
SEPARABLE = {
    "l1": (fb.L1(), rows_of(EYE)),
    "positive net": (fb.L1(positive=True, ridge=0.3), rows_of(EYE, 1.0, True, 0.3)),
    "groups": (fb.Groups(3), [Piece(EYE[i : i + 3]) for i in range(0, 12, 3)]),
    "joint": (fb.Joint(2), [Piece(EYE[i : i + 2]) for i in range(0, 12, 2)]),
}
NAMES = [*SEPARABLE, *COMPOSITE]
TRIANGLE = [[1, -1, 0], [0, 1, -1], [1, 0, -1]]
FORMS = np.asarray, scipy.sparse.csr_array, aslinearoperator


def draw(name, loss, seed=0):
    """Return A, b, the other arguments of `solve`, the penalty's pieces, and a form for A."""
    place = NAMES.index(name) + list(LOSSES).index(loss) + seed
    rng = np.random.default_rng([NAMES.index(name), list(LOSSES).index(loss), seed])
    penalty, pieces = SEPARABLE.get(name) or draw_composite(name, rng)[:2]
    A = rng.standard_normal((30, 6 if name == "joint" else 12)) / 3
    z = A @ (np.sort(rng.random((A.shape[1], 2) if name == "joint" else 12), axis=0) * 3 - 1)
    noisy = z + rng.standard_normal(z.shape) / 2
    b = {"squared": noisy, "logistic": 1.0 * (noisy > 0), "poisson": rng.poisson(np.exp(z))}[loss]
    weights = rng.uniform(0.5, 2, 30) * (np.arange(30) > 0) if place % 2 else None
    given = {"penalty": penalty, "loss": loss, "sample_weight": weights, "intercept": place % 4 < 2}
    return A, b, given, pieces, FORMS[place % 3]


def conic_minimiser(A, b, lam, pieces, loss, sample_weight, intercept, penalty):
    tasks = penalty.tasks or 1
    x, c = cp.Variable(12), cp.Variable(tasks) if intercept else np.zeros(tasks)
    z = np.kron(A, np.eye(tasks)) @ x + np.tile(np.eye(tasks), (30, 1)) @ c
    weights = np.repeat(np.ones(30) if sample_weight is None else sample_weight, tasks)
    objective = weights @ LOSSES[loss](z, b.ravel()) + lam * value(pieces, x)
    _solved(cp.Problem(cp.Minimize(objective), [p.M @ x >= 0 for p in pieces if p.positive]))
    return x.value


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("name", NAMES)
def test_solve_finds_the_minimiser_of_the_conic_model(name, loss):
    A, b, given, pieces, form = draw(name, loss)
    found = fb.solve(form(A), b, 0.1, **given)
    size = np.linalg.norm(found.x)
    assert found.error_bound < 1e-9 * size
    assert (
        np.linalg.norm(found.x.ravel() - conic_minimiser(A, b, 0.1, pieces, **given)) < 1e-3 * size
    )


@pytest.mark.parametrize("name", [*NAMES[::4], *NAMES[1::4]])
def test_the_other_functions_take_a_penalty_with_a_loss(name):
    A, b, given, pieces, _ = draw(name, list(LOSSES)[NAMES.index(name) % 3])
    found, top = fb.solve(A, b, 0.1, **given), fb.lambda_max(A, b, **given)
    level = "sigma" if NAMES.index(name) % 2 else "tau"
    same = fb.solve(A, b, **{level: getattr(found, level)}, **given)
    assert same.lam == pytest.approx(0.1, rel=1e-6)
    above, below = fb.solve_path(A, b, [1.01 * top, 0.99 * top], **given)
    assert above.tau < 1e-9 * below.tau
    model = {"penalty": found.penalty, "loss": found.loss, "intercept": found.intercept}
    made = fb.construct(A, found.x, 0.1, **model)
    given |= {"sample_weight": made.sample_weight}
    error = found.x.ravel() - conic_minimiser(A, made.b, 0.1, pieces, **given)
    assert np.linalg.norm(error) < 1e-3 * np.linalg.norm(found.x)


def test_none_is_the_identity_and_b_may_be_an_image():
    image, penalty = np.array([[0.0, 0, 3], [0, 0, 3]]), fb.TV((2, 3), isotropic=False)
    right = [0.25, 0.25, 2.5] * 2
    assert np.allclose(fb.solve(None, image, 0.5, penalty=penalty).x, right)
    assert np.allclose(fb.solve(np.eye(6), image, 0.5, penalty=penalty).x, right)
    assert np.allclose(fb.solve_path(None, image, [0.5], penalty=penalty).x, [right])
    doubled = fb.solve(None, image, 1, penalty=penalty, sample_weight=np.full((2, 3), 2))
    assert np.allclose(doubled.x, right)
    assert fb.lambda_max(None, image, penalty=penalty) == pytest.approx(2)
    assert np.allclose(fb.solve(None, image, 1).x, [0, 0, 2] * 2)
    with pytest.raises(fb.InputError, match=r"must have the penalty's shape, \(2, 3\)"):
        fb.solve(None, image.T, 0.5, penalty=penalty)


@pytest.mark.parametrize("isotropic", [False, True])
def test_the_noise_of_a_solved_image_is_kept_and_other_noise_is_projected(isotropic):
    rng, penalty = np.random.default_rng(0), fb.TV((12, 12), isotropic)
    clean = np.kron([[0.0, 1], [2, 0.5]], np.ones((6, 6)))
    solved = fb.solve(None, clean + 0.1 * rng.standard_normal((12, 12)), 0.1, penalty=penalty)
    kept = fb.construct(None, solved.x, 0.1, penalty=penalty, noise=solved.b - solved.x)
    assert np.allclose(kept.b, solved.b, rtol=0, atol=1e-7)
    e = 0.01 * rng.standard_normal(144)
    with pytest.warns(UserWarning, match="differs from the noise that you asked for"):
        ours = fb.construct(None, clean, 0.1, penalty=penalty, noise=e)
    with pytest.warns(UserWarning, match="differs"):
        conic = fb.construct(None, clean, 0.1, penalty=penalty, noise=e, solver="CLARABEL")
    assert (ours.origin["method"], conic.origin["method"]) == ("projection", "cvxpy")
    assert np.allclose(ours.b, conic.b, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("A", "b", "given", "right"),
    [
        (
            None,
            [0, 0, 3],
            {"penalty": fb.Analysis(TRIANGLE)},
            [0.5, 0.5, 2],
        ),
        (np.eye(4)[:3], [1, 2, 2], {"penalty": fb.Nuclear((2, 2))}, [1, 1.5, 1.5, 1]),
        (None, [1, 3], {"penalty": fb.TV(2), "sample_weight": [4, 1]}, [1.125, 2.5]),
    ],
)
def test_solutions_that_are_known_by_hand(A, b, given, right):
    found = fb.solve(A, b, 0.5, **given)
    assert np.linalg.norm(found.x - right) <= found.error_bound < 1e-11


def test_a_column_in_dollars():
    A, labels = (
        np.repeat([[3e4], [9e4]], 4000, 0),
        np.repeat([1, 0, 1, 0], [1000, 3000, 3000, 1000]),
    )
    found = fb.solve(A, labels, 1, loss="logistic", intercept=True)
    assert found.x[0] == pytest.approx(3.662040888153e-5, rel=1e-12)


def test_a_blurred_image_is_constructed_and_solved_again():
    kernel = np.exp(-(np.arange(-2, 3) ** 2) / 2)
    line = scipy.sparse.diags_array(kernel / kernel.sum(), offsets=range(-2, 3), shape=(24, 24))
    A, x = scipy.sparse.kron(line, line).tocsr(), np.random.default_rng(0).random(576)
    made = fb.construct(A, x, 0.01, penalty=fb.TV((24, 24)))
    found = fb.solve(aslinearoperator(A), made.b, 0.01, penalty=made.penalty)
    assert np.linalg.norm(found.x - x) <= found.error_bound + made.error_bound


@pytest.mark.parametrize(("loss", "seed"), [("squared", 0), ("logistic", 0), ("poisson", 2)])
def test_solvers_for_several_tasks_are_raced_and_judged(loss, seed):
    A, b, given, *_ = draw("joint", loss, seed)
    truth = fb.solve(A, b, 0.1, **given)
    assert lab.race(truth)["fista"].status == "converged"
    with pytest.raises(AssertionError, match="λ/2"):
        testing.assert_solves(lambda A, b, lam, **own: fb.solve(A, b, lam / 2, **given).x, truth)


def test_an_intercept_beside_a_long_signal_is_not_unique():
    b = np.random.default_rng(0).standard_normal(200)
    plain, found = (fb.solve(None, b, 0.5, penalty=fb.TV(200), intercept=c) for c in (False, True))
    assert found.origin["unique"] is False
    assert np.allclose(found.x + found.intercept, plain.x)


@pytest.mark.parametrize("level", [{"sigma": 100}, {"tau": 0}])
def test_a_loose_constraint_gives_a_flat_image(level):
    image = np.tri(16) + 0.1 * np.random.default_rng(0).standard_normal((16, 16))
    found = fb.solve(None, image, penalty=fb.TV(image.shape), **level)
    assert np.linalg.norm(found.x - image.mean()) <= found.error_bound + 1e-14 < 1e-9


def test_noise_is_projected_for_a_large_nuclear_norm():
    rng, penalty = np.random.default_rng(0), fb.Nuclear((64, 64))
    b = np.outer(*rng.standard_normal((2, 64))) + 0.02 * rng.standard_normal((64, 64))
    solved = fb.solve(None, b, 0.5, penalty=penalty)
    kept = fb.construct(None, solved.x, 0.5, penalty=penalty, noise=solved.b - solved.x)
    assert np.allclose(kept.b, solved.b, rtol=0, atol=1e-10)
