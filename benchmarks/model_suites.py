"""Run other libraries on the suites for other penalties and losses, and for a sparse A.

It prints a row for each solver, and then the failures in full. It needs the `dev` extra.
"""

import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyproximal
import skglm
import statsmodels.api as sm
from skimage import restoration
from sklearn.linear_model import LogisticRegression

from feasible_bpdn import lab, testing, weighted_groups
from feasible_bpdn.testing import cases


def chambolle(A: Any, b: Any, lam: float, penalty: Any) -> Any:
    """Denoise with scikit-image's projection method."""
    image = b.reshape(penalty.shape)
    return restoration.denoise_tv_chambolle(image, lam, eps=0, max_num_iter=20_000)


def bregman(A: Any, b: Any, lam: float, penalty: Any) -> Any:
    """Denoise with scikit-image's split Bregman method."""
    image = b.reshape(penalty.shape)
    return restoration.denoise_tv_bregman(image, 1 / lam, 20_000, 1e-14, penalty.isotropic)


def proximal_tv(A: Any, b: Any, lam: float, penalty: Any) -> Any:
    """Denoise with PyProximal's total variation."""
    return pyproximal.TV(penalty.shape, niter=5_000, rtol=0).prox(b, lam)


def proximal_nuclear(A: Any, b: Any, lam: float, penalty: Any) -> Any:
    """Denoise with PyProximal's nuclear norm."""
    return pyproximal.Nuclear(penalty.shape).prox(b, lam)


def sparse_group(A: Any, b: Any, lam: float, penalty: Any) -> Any:
    """Fit skglm's sparse group lasso."""
    k, n = A.shape
    entries, groups = (weighted_groups(factor * term, n) for factor, term in penalty.summands)
    columns, starts = skglm.utils.data.grp_converter([g.tolist() for g, _ in groups], n)
    weights = (np.array([weight for _, weight in pairs]) for pairs in (groups, entries))
    model = skglm.GeneralizedLinearEstimator(
        skglm.datafits.QuadraticGroup(starts, columns),
        skglm.penalties.WeightedL1GroupL2(lam / k, *weights, starts, columns),
        skglm.solvers.GroupBCD(tol=1e-12, ws_strategy="fixpoint", fit_intercept=False),
    )
    return model.fit(A, b).coef_


def logistic(
    solver: str, A: Any, b: Any, lam: float, intercept: bool = False, **options: Any
) -> Any:
    """Fit scikit-learn's LogisticRegression with the sample weights as they are."""
    model = LogisticRegression(C=1 / lam, l1_ratio=1, solver=solver, fit_intercept=intercept)
    model.set_params(tol=1e-10, max_iter=10_000, random_state=0)
    model.fit(A, b, options.get("sample_weight"))
    return model.coef_[0], model.intercept_


def glm(
    zero_tol: float,
    A: Any,
    b: Any,
    lam: float,
    intercept: bool = False,
    loss: str = "squared",
    sample_weight: Any = None,
) -> Any:
    """Fit statsmodels' GLM, with the intercept as a last column that is not penalised."""
    families = {"squared": "Gaussian", "logistic": "Binomial", "poisson": "Poisson"}
    (k, n), family = A.shape, getattr(sm.families, families[loss])()
    A, alpha = np.c_[A, np.ones((k, +intercept))], np.r_[np.full(n, lam / k), np.zeros(+intercept)]
    model = sm.GLM(b, A, family, var_weights=sample_weight)
    return model.fit_regularized(
        alpha=alpha, maxiter=2_000, cnvrg_tol=1e-9, zero_tol=zero_tol
    ).params[:n]


ISOTROPIC = cases("total-variation", only="denoising", without="anisotropic")
LOSSES = [*cases("sample-weights"), *cases("logistic"), *cases("poisson")]
UNWEIGHTED = [*cases("logistic", without="weighted"), *cases("poisson", without="weighted")]
SPARSE = cases("sparse")
NOT_CELER, NOT_SKLEARN = ["weighted", "logistic", "poisson"], ["weights", "groups", "poisson"]
RUNS: dict[str, tuple[Callable[..., Any] | str, list[Any]]] = {
    "denoise_tv_chambolle": (
        chambolle,
        ISOTROPIC + cases("images", only="denoising", without="anisotropic"),
    ),
    "denoise_tv_bregman": (
        bregman,
        cases("total-variation", only=["denoising", "image"]) + cases("images", only="denoising"),
    ),
    "PyProximal's TV": (proximal_tv, ISOTROPIC),
    "PyProximal's Nuclear": (proximal_nuclear, cases("nuclear", only="denoising")),
    "skglm's WeightedL1GroupL2": (sparse_group, cases("sparse-group")),
    "skglm's losses": (lab.solver("skglm", tol=1e-12), cases("sample-weights") + UNWEIGHTED),
    "celer, sparse": (
        lab.solver("celer", tol=1e-12),
        SPARSE + cases("sparse-options", without=NOT_CELER),
    ),
    "scikit-learn, sparse": (
        lab.solver("sklearn", tol=1e-12, max_iter=10**5),
        SPARSE + cases("sparse-options", without=NOT_SKLEARN),
    ),
    "skglm, sparse": (lab.solver("skglm", tol=1e-12), SPARSE + cases("sparse-options")),
    "LassoLars": ("sklearn-lars", cases("positive")),
    "liblinear": (partial(logistic, "liblinear"), cases("logistic")),
    "SAGA": (partial(logistic, "saga"), cases("logistic")),
    "statsmodels": (partial(glm, 1e-8), LOSSES),
    "statsmodels, zero_tol=0": (partial(glm, 0), LOSSES),
    "fista": ("fista", cases("models", without="total-variation")),
    "loris-verhoeven": ("loris-verhoeven", cases("total-variation")),
    "cvxpy": (lab.solver("cvxpy-clarabel", tol_gap_abs=1e-11, tol_gap_rel=1e-11), cases("models")),
}


def main() -> None:
    """Print the table and the failures."""
    warnings.simplefilter("ignore")
    reports = []
    print("| Solver | Cases | It fails |\n|---|---|---|")
    for name, (solver, chosen) in RUNS.items():
        failed = []
        try:
            testing.assert_solves(solver, chosen)
        except testing.WrongAnswerError as error:
            failed = re.findall(r"^(\S+/\S+):", str(error), re.M)
            reports.append(f"\n{name}: {error}")
        print(f"| {name} | {len(chosen)} | {', '.join(failed) or 'none'} |", flush=True)
    print(*reports, sep="\n")


if __name__ == "__main__":
    main()
