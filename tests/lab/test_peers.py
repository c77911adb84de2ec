"""Other libraries' solvers approach the solutions that we make."""

import numpy as np
import pyproximal
import pytest
import scipy.optimize
import scipy.sparse
from skimage.restoration import denoise_tv_chambolle
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

import feasible_bpdn as fb
from feasible_bpdn import testing

LAM = 0.1


def noisy(x, penalty):
    noise = LAM * np.random.default_rng(0).standard_normal(x.size)
    return fb.construct(scipy.sparse.eye_array(x.size), x, LAM, penalty=penalty, noise=noise)


def error(answer, x):
    return np.linalg.norm(answer.ravel() - x.ravel()) / np.linalg.norm(x)


@pytest.mark.parametrize("shape", [(30,), (12, 10), (4, 5, 6)])
def test_total_variation(shape):
    x = np.zeros(shape)
    x[tuple(slice(n // 4, 3 * n // 4) for n in shape)] = 1
    x[tuple(slice(n // 2) for n in shape)] += 0.5
    b = noisy(x, fb.TV(shape)).b

    def chambolle(lam):
        return denoise_tv_chambolle(b.reshape(shape), lam, eps=0, max_num_iter=4000)

    def proximal(lam):
        return pyproximal.TV(shape, niter=400, rtol=0).prox(b, lam)

    for solver in (chambolle, proximal):
        assert error(solver(LAM), x) < 1e-3 < error(solver(0.9 * LAM), x)


def test_the_nuclear_norm():
    rng = np.random.default_rng(1)
    x = rng.standard_normal((8, 2)) @ rng.standard_normal((2, 6))
    b = noisy(x, fb.Nuclear(x.shape)).b
    assert error(pyproximal.Nuclear(x.shape).prox(b, LAM), x) < 1e-10


def by_scipy(A, b, lam, penalty):
    return scipy.optimize.lsq_linear(A, b, (penalty.lower, penalty.upper), "bvls", tol=1e-14).x


def test_bounded_least_squares():
    testing.assert_solves(by_scipy, testing.cases("bounds", only="box"), tol=1e-10)


def test_poisson_regression_with_an_offset():
    def by_statsmodels(A, b, lam, loss, offset):
        model = GLM(b, A, family=families.Poisson(), offset=offset)
        tight = {"cnvrg_tol": 1e-12, "maxiter": 1000, "zero_tol": 0}
        return model.fit_regularized(alpha=lam / len(b), **tight).params

    rng = np.random.default_rng(0)
    A, offset = rng.standard_normal((60, 4)) / 2, rng.uniform(0, 2, 60)
    counts = rng.poisson(np.exp(A[:, 0] + offset))
    testing.assert_solves(by_statsmodels, fb.solve(A, counts, 9, loss="poisson", offset=offset))
