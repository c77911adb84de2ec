"""`lab.audit`, against very tight fits, the optimality conditions, and solutions known by hand."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
import sklearn
from scipy.special import expit
from sklearn import linear_model as lm
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler, TargetEncoder

import feasible_bpdn as fb
from feasible_bpdn import lab

pytestmark = pytest.mark.filterwarnings(
    "ignore:::sklearn", "ignore::sklearn.exceptions.ConvergenceWarning"
)

VERSION = tuple(map(int, sklearn.__version__.split(".")[:2]))
RNG = np.random.default_rng(0)
X = RNG.standard_normal((40, 6)) + 0.5 * RNG.standard_normal((40, 1)) + 0.3
Y = X[:, :3] @ [[2, 1], [-1.5, 0], [0.5, -1]] + 3 + 0.5 * RNG.standard_normal((40, 2))
y, S = Y[:, 0], RNG.integers(0, 4, 40) * 0.3
LABELS = np.where(y + RNG.standard_normal(40) > 4.5, "yes", "no")
FRAME = pd.DataFrame(X, columns=list("abcdef"))
TIGHT = {"tol": 1e-12, "max_iter": 100_000}
ALPHAS = {"alphas": [0.3, 0.1], "cv": 2}


def logistic(l1_ratio=1, solver="saga", **options):
    if VERSION < (1, 8):
        options.setdefault("penalty", "l1" if l1_ratio == 1 else "elasticnet")
    options = TIGHT | {"C": 0.5, "random_state": 0} | options
    if solver == "liblinear":  # it spins where rounding keeps it from its tolerance
        options |= {"tol": 1e-10, "max_iter": 200}
    return lm.LogisticRegression(l1_ratio=l1_ratio, solver=solver, **options)


def logistic_cv(l1_ratios=(1,), solver="saga", **options):
    if VERSION < (1, 8):
        options["penalty"] = "l1" if l1_ratios == (1,) else "elasticnet"
    options |= {"Cs": [0.3, 1], "cv": 2, "tol": 1e-10, "max_iter": 2000, "random_state": 0}
    return lm.LogisticRegressionCV(l1_ratios=l1_ratios, solver=solver, **options)


def assert_optimal(x, slope, l1, l2=0, positive=False):
    """Assert that x is a fixed point of the proximal step. It has a row for each feature."""
    v = x - slope - l2 * x
    v = np.maximum(v, 0) if positive else v
    sizes = np.linalg.norm(v, axis=1, keepdims=True)
    np.testing.assert_allclose(v * np.maximum(1 - l1 / (sizes + 1e-30), 0), x, atol=1e-10)


def assert_agrees(result, model):
    assert result.converged
    assert result.objective_gap < 1e-12
    assert np.shape(result.intercept) == np.shape(model.intercept_)
    np.testing.assert_allclose(result.coef, model.coef_, atol=1e-6, strict=True)
    np.testing.assert_allclose(result.intercept, model.intercept_, atol=1e-6)


def holding(model, X, y, coef):
    """Return the model as if its fit had ended at these coefficients."""
    model.fit(X, y).coef_ = np.array(coef, float)
    if model.fit_intercept:
        model.intercept_ = np.mean(y, axis=0) - np.mean(np.asarray(X), axis=0) @ model.coef_.T
    return model


@pytest.mark.parametrize(
    ("model", "data", "s", "form"),
    [
        (lm.Lasso(0.1, **TIGHT), y, None, np.array),
        (lm.Lasso(0.1, positive=True, fit_intercept=False, **TIGHT), y, S, np.array),
        (lm.Lasso(0.1, **TIGHT), y, 7, scipy.sparse.csr_matrix),
        (lm.Lasso(0.1, **TIGHT), Y, S, scipy.sparse.coo_array),
        (lm.Lasso(0.1, **TIGHT), Y[:, :1], None, np.ndarray.tolist),
        (lm.Lasso(0.1, fit_intercept=False, precompute=X.T @ X, **TIGHT), y, None, np.array),
        (lm.Lasso(0.1, precompute=X.T @ X, **TIGHT), y, None, np.array),  # which it recomputes
        (lm.Lasso(100), y, None, np.array),
        (lm.Lasso(0, positive=True, tol=0, max_iter=500), y, None, np.array),
        (
            lm.ElasticNet(0.1, l1_ratio=0.3, selection="random", random_state=0, **TIGHT),
            y,
            S,
            np.array,
        ),
        (lm.LassoCV(**ALPHAS, **TIGHT), y, S, np.array),
        (lm.ElasticNetCV(l1_ratio=[0.2, 0.9], positive=True, **ALPHAS, **TIGHT), y, None, np.array),
        (lm.LassoLars(0.1), Y, None, np.array),
        (lm.LassoLars(0, fit_path=False, fit_intercept=False), y, None, np.array),
        (lm.LassoLarsCV(cv=2), y, None, np.array),
        (lm.LassoLarsIC("bic"), y, None, np.array),
        (lm.MultiTaskLasso(0.1, **TIGHT), Y, None, np.array),
        (lm.MultiTaskLasso(0.1, **TIGHT), Y, S, scipy.sparse.csc_array),
        (lm.MultiTaskLasso(0.1, **TIGHT), Y[:, :1], None, np.array),
        (lm.MultiTaskElasticNet(0.1, **TIGHT), Y, None, np.array),
        (lm.MultiTaskElasticNet(0.1, fit_intercept=False, **TIGHT), Y, S, scipy.sparse.csc_array),
        (lm.MultiTaskLassoCV(**ALPHAS, **TIGHT), Y, None, np.array),
        (lm.MultiTaskElasticNetCV(l1_ratio=[0.2, 0.9], **ALPHAS, **TIGHT), Y, None, np.array),
    ],
)
def test_regressors(model, data, s, form):
    is_joint = "MultiTask" in type(model).__name__
    if is_joint and s is not None and VERSION < (1, 9):
        pytest.skip("they take no sample weights yet")
    model.fit(form(X), data, **({} if s is None else {"sample_weight": s}))
    result = lab.audit(model, form(X), data, s)
    assert_agrees(result, model)

    # The objective as scikit-learn's manual states it.
    alpha = getattr(model, "alpha_", None) or getattr(model, "alpha", 0)
    share = getattr(model, "l1_ratio_", getattr(model, "l1_ratio", 1))
    x, weights = np.atleast_2d(result.coef).T, np.ones((40, 1)) * np.c_[1 if s is None else s]
    residual = weights * (X @ x + result.intercept - data.reshape(40, -1)) / weights.sum()
    for T in [slice(None)] if is_joint else np.arange(x.shape[1])[:, None]:
        slope, positive = X.T @ residual[:, T], getattr(model, "positive", False)
        assert_optimal(x[:, T], slope, alpha * share, alpha * (1 - share), positive)
    assert not model.fit_intercept or np.abs(residual.sum(axis=0)).max() < 1e-12


def balanced(s):
    s = s if VERSION >= (1, 7) else np.ones(40)
    return np.array([s.sum() / (2 * s[label == LABELS].sum()) for label in LABELS])


@pytest.mark.parametrize(
    ("model", "s", "effective", "form"),
    [
        (logistic(), None, 1, np.array),
        (logistic(0.4, fit_intercept=False), S, S, scipy.sparse.csr_array),
        (logistic(), 0.5, 0.5, np.array),
        (logistic(class_weight={"no": 0.5}), S, S * np.where(LABELS == "no", 0.5, 1), np.array),
        (logistic(class_weight="balanced"), S, S * balanced(S), np.array),
        (logistic(1, "liblinear"), None, 1, np.array),
        (logistic(1, "liblinear", intercept_scaling=3), S, S, scipy.sparse.csr_array),
        (logistic(1, "liblinear", class_weight="balanced"), S, S * balanced(S), np.array),
        (logistic(0, "liblinear", penalty="l1", fit_intercept=False), None, 1, np.array),
        (logistic_cv((0.3, 0.8)), None, 1, np.array),
        (logistic_cv((1,), "liblinear", class_weight="balanced"), S, S * balanced(S), np.array),
    ],
)
def test_classifiers(model, s, effective, form):
    result = lab.audit(model.fit(form(X), LABELS, sample_weight=s), form(X), LABELS, s)
    assert_agrees(result, model)
    assert result.coef.any()

    C = np.ravel(model.C_)[0] if hasattr(model, "C_") else model.C
    share = np.ravel(getattr(model, "l1_ratio_", getattr(model, "l1_ratio", 1)))[0] or 1
    residual = C * effective * (expit(X @ result.coef[0] + result.intercept) - (LABELS == "yes"))
    assert_optimal(result.coef.T, np.c_[X.T @ residual], share, 1 - share)
    if model.fit_intercept:
        bound = (model.solver == "liblinear") / model.intercept_scaling
        assert_optimal(np.c_[result.intercept], residual.sum(), bound)
        assert ("penalises the intercept" in str(result)) == bool(bound)


def test_an_unfinished_fit_has_the_errors_of_the_plain_formulas():
    model = lm.ElasticNet(0.1, max_iter=2).fit(X, y, S)
    best, result = lm.ElasticNet(0.1, **TIGHT).fit(X, y, S), lab.audit(model, X, y, S)

    def objective(fit):
        penalty = np.abs(fit.coef_).sum() / 2 + fit.coef_ @ fit.coef_ / 4
        return np.average((y - fit.predict(X)) ** 2, weights=S) / 2 + 0.1 * penalty

    error = np.linalg.norm(model.coef_ - best.coef_) / np.linalg.norm(best.coef_)
    miss = np.average((model.predict(X) - best.predict(X)) ** 2, weights=S)
    assert isinstance(result, type(fb.score(result.instances[0], model.coef_)))
    assert result.relative_error == pytest.approx(error)
    assert result.prediction_error == pytest.approx((miss / np.cov(y, aweights=S, ddof=0)) ** 0.5)
    assert result.objective_gap == pytest.approx(objective(model) / objective(best) - 1)
    assert str(result).startswith("No, ")
    assert "max_iter above 2" in str(result)
    assert pickle.loads(pickle.dumps(result)) == result


def test_the_gaps_count_a_classifiers_own_intercept():
    model = logistic().fit(X, LABELS)

    def objective():
        z = model.decision_function(X)
        return 0.5 * (np.logaddexp(0, z) - (LABELS == "yes") * z).sum() + np.abs(model.coef_).sum()

    optimum = objective()
    model.intercept_ += 0.1
    result = lab.audit(model, X, LABELS)
    assert not result
    assert result.prediction_error == pytest.approx(0.1)
    assert result.objective_gap == pytest.approx(objective() / optimum - 1)
    assert result.duality_gap >= result.objective_gap * (1 - 1e-9)


def test_wrong_features_are_named():
    frame, b = pd.DataFrame(np.eye(4), columns=["tea", "milk", "salt", "rum"]), [3, -2, 0.5, 2]
    model = holding(lm.Lasso(0.25, fit_intercept=False), frame, b, [2, 1, 1e-6, 0])
    for given in (frame, frame.iloc[:, ::-1], frame.to_numpy()):
        result = lab.audit(model, given, b)
        np.testing.assert_allclose(result.coef, [2, -1, 0, 1])
        assert (result.wrongly_kept, result.wrongly_dropped) == (("salt",), ("rum",))
        assert result.wrongly_signed == ("milk",)
        assert (result.false_positives, result.false_negatives, result.wrong_signs) == (1, 1, 1)
        assert all(name in str(result) for name in ("salt", "rum", "milk"))
    model.coef_ = np.array([2, -1, 1e-6, 1])
    assert str(lab.audit(model, frame, b)).startswith("No, the fit has not converged. It is within")
    two = holding(model, np.eye(4), np.c_[b, b], [[2, -1, 0, 1], [2, -1, 0, 0]])
    assert "column 3 for target 1" in str(lab.audit(two, np.eye(4), np.c_[b, b]))


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_rounding_at_a_knot_of_the_path_makes_no_feature_wrong(dtype):
    data = X.astype(dtype)
    for alpha in lm.LassoLars(0).fit(X, y).alphas_[:-1]:
        assert lab.audit(lm.Lasso(alpha, tol=0, max_iter=200).fit(data, y), data, y)


# With latte = (tea + milk)/2, the solutions are (3 − t/2, 1 − t/2, t, 0) for 0 ≤ t ≤ 2.
@pytest.mark.parametrize(
    ("coef", "nearest", "kept", "dropped", "signed"),
    [
        ([3, 1, 0, 0], [3, 1, 0, 0], (), (), ()),
        ([2, 0, 2, 0], [2, 0, 2, 0], (), (), ()),
        ([2.5, 0.5, 1, 0], [2.5, 0.5, 1, 0], (), (), ()),
        ([3, 0, 0, 0], [17 / 6, 5 / 6, 1 / 3, 0], (), (), ()),
        ([0, 1, 4, 1], [2, 0, 2, 0], (3,), (0,), ()),
        ([4, 2, -2, 0], [3, 1, 0, 0], (), (), (2,)),  # the right predictions, at a higher cost
    ],
)
@pytest.mark.parametrize("tasks", [1, 2])
def test_a_feature_is_wrong_only_for_all_solutions(coef, nearest, kept, dropped, signed, tasks):
    A, d = np.array([[1, 0, 0.5, 0.1], [0, 1, 0.5, 0.1]]), 1 if tasks == 1 else [[0.6], [-0.8]]
    model = (lm.Lasso if tasks == 1 else lm.MultiTaskLasso)(0.5, fit_intercept=False)
    b = np.multiply(d, [4, 2]).T
    result = lab.audit(holding(model, A, b, np.multiply(d, coef)), A, b)
    np.testing.assert_allclose(result.coef, np.multiply(d, nearest), atol=1e-10)
    assert (result.wrongly_kept, result.wrongly_dropped) == (kept, dropped)
    assert result.wrongly_signed == signed
    assert result.converged == (coef == nearest)
    assert "several solutions" in str(result)


@pytest.mark.parametrize(
    ("alpha", "positive"), [(0.05, False), (0.05, True), (0, False), (0, True)]
)
def test_the_nearest_solution_is_that_of_a_conic_model(alpha, positive):
    A = np.c_[X, X[:, 0], -X[:, 1], (X[:, 0] + X[:, 2]) / 2, X[:, 3] > 0, X[:, 3] <= 0, np.ones(40)]
    best = lm.Lasso(alpha, positive=positive, tol=0, max_iter=3000).fit(A, y).coef_
    coef = np.random.default_rng(1).standard_normal(12)
    result = lab.audit(holding(lm.Lasso(alpha, positive=positive), A, y, coef), A, y)
    x, rows = cp.Variable(12, nonneg=positive), np.linalg.svd(A - A.mean(axis=0))[2][:7]
    same = [rows @ x == rows @ best, alpha * cp.norm1(x) <= alpha * np.abs(best).sum() + 1e-10]
    cp.Problem(cp.Minimize(cp.sum_squares(x - coef)), same).solve("CLARABEL")
    np.testing.assert_allclose(result.coef, x.value, atol=1e-4)


def test_problems_that_rounding_makes_hard():
    A = np.c_[X[:, :3], X[:, 0], np.full(40, 0.1)]
    for seed in range(4):
        b = y + np.random.default_rng(seed).standard_normal(40) / 4
        # It chooses the end of the path, where the repeated column sometimes leads it astray.
        lars, plain = lm.LassoLarsIC(noise_variance=1e-3).fit(A, b), lm.LinearRegression().fit(A, b)
        assert lab.audit(lars, A, b).converged == np.allclose(lars.predict(A), plain.predict(A))
        assert lab.audit(lm.Lasso(0, tol=0).fit(A[:, :4], b, S), A[:, :4], b, S)
        assert lab.audit(lm.Lasso(0.1, **TIGHT).fit(X, b + 1e7, S), X, b + 1e7, S)
    # Where no feature can enter, the CV forms choose an alpha of 1e-15.
    assert lab.audit(lm.Lasso(1e-15, positive=True).fit(-X[:, :1], y, S), -X[:, :1], y, S)
    assert lab.audit(lm.Lasso().fit(X, np.full(40, 0.1)), X, np.full(40, 0.1))


def test_pipelines_and_searches_are_opened():
    frame = FRAME.assign(kind=np.where(X[:, 0] > 0, "big", "small"))
    steps = make_column_transformer((OneHotEncoder(), ["kind"]), remainder=StandardScaler())
    search = GridSearchCV(make_pipeline(steps, lm.Lasso(**TIGHT)), {"lasso__alpha": [0.1]}, cv=2)
    model = search.fit(frame, y).best_estimator_[-1]
    assert_agrees(lab.audit(search, frame.iloc[:, ::-1], y), model)
    model.coef_[2] = 0
    assert lab.audit(search, frame, y).wrongly_dropped == ("remainder__a",)


def test_rows_go_by_position_and_nothing_is_changed():
    b, s = (pd.Series(v, index=range(40)[::-1]) for v in (y, S))
    frame, model = FRAME.copy(), lm.Lasso(0.1, **TIGHT).fit(FRAME, b, s)
    before = pickle.dumps(model)
    assert_agrees(lab.audit(model, frame, b, s), model)
    assert pickle.dumps(model) == before
    assert frame.equals(FRAME)


def test_the_advice_fits_the_estimator():
    assert "LARS has no tolerance" in str(lab.audit(lm.LassoLars(0.1, max_iter=1).fit(X, y), X, y))
    assert "that fit was given" in lab.audit(logistic().fit(X, LABELS, S), X, LABELS).notes[-1]
    single = X.astype(np.float32)
    first, second = lab.audit(lm.Lasso(0.1, max_iter=1).fit(single, y), single, y).notes
    assert first.startswith("Refit")
    assert "single precision" in second
    heavy = logistic(max_iter=50).fit(X, LABELS, 100 * S)
    assert "weights by 90" in lab.audit(heavy, X, LABELS, 100 * S).notes[1]
    empty, sparse = logistic(C=1e-3).fit(X, LABELS), scipy.sparse.csr_array(X)
    assert "stay at zero" in lab.audit(empty, X, LABELS).notes[0]
    slow = logistic(max_iter=50).fit(sparse, LABELS)
    assert "Try a dense X" in lab.audit(slow, sparse, LABELS).notes[1]


class Mine(lm.Lasso):
    """A subclass, which could solve anything."""


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        (lm.Ridge(), y, "does not know which problem"),
        (lm.Lars(), y, "does not know which problem"),
        (Mine(), y, "none of their subclasses"),
        (lm.ElasticNet(l1_ratio=0), y, "no ℓ1 part"),
        (lm.LassoLars(jitter=0.1, random_state=0), y, "jitter=None"),
        (lm.LassoLars(0.1, precompute=X.T @ X), y, "Gram matrix of another X"),
        (lm.Lasso(0.1, copy_X=False), y, "may have overwritten"),
        (lm.LogisticRegression(), LABELS, "no ℓ1 part"),
        (lm.LogisticRegression(penalty="l2", l1_ratio=1), LABELS, "no ℓ1 part"),
        (logistic(C=np.inf, max_iter=1), LABELS, "no penalty"),
        (logistic(max_iter=1), np.arange(40) % 3, "3 classes"),
        (logistic_cv(refit=False), LABELS, "average over the folds"),
        (logistic_cv((1,), "liblinear", intercept_scaling=5), LABELS, "not in its last fit"),
        (make_pipeline(TargetEncoder(), lm.Lasso()), y, "TargetEncoder transforms"),
        (make_pipeline(StandardScaler(copy=False), lm.Lasso()), y, "may have overwritten"),
        (GridSearchCV(lm.Lasso(), {"alpha": [1]}, cv=2, refit=False), y, "refit=True"),
    ],
)
def test_what_may_be_another_problem_is_refused(model, data, words):
    given = X.copy("F")
    model.fit(given, data)
    with pytest.raises(fb.InputError, match=words):
        lab.audit(model, given, data)


@pytest.mark.parametrize("form", [np.asfortranarray, pd.DataFrame])
def test_a_fit_that_overwrote_its_data_is_not_called_unfinished(form):
    model, given = lm.LassoCV(fit_intercept=False, **ALPHAS, **TIGHT), form(X.copy())
    model.fit(given, y, S)
    if np.array_equal(given, X):
        pytest.skip("this scikit-learn leaves X alone")
    with pytest.raises(fb.InputError, match="ascontiguousarray"):
        lab.audit(model, given, y, S)
    assert lab.audit(model, form(X), y, S)
    assert not lab.audit(model.set_params(max_iter=1).fit(X, y, S), X, y, S)


@pytest.mark.parametrize("copy_X", [True, False])
def test_a_scaler_shields_the_data_from_the_fit(copy_X):
    model = lm.LassoCV(fit_intercept=False, max_iter=1, copy_X=copy_X, **ALPHAS)
    pipeline = make_pipeline(StandardScaler(), model).fit(FRAME, y, lassocv__sample_weight=S)
    assert not lab.audit(pipeline, FRAME, y, S)
    pipeline.set_params(lassocv__max_iter=10**5, lassocv__tol=1e-12)
    assert lab.audit(pipeline.fit(FRAME, y, lassocv__sample_weight=S), FRAME, y, S)


@pytest.mark.parametrize("steps", [[], [StandardScaler()]])
def test_an_arrow_table_is_read_by_its_names(steps):
    table = pa.table(FRAME)
    model = make_pipeline(*steps, lm.Lasso(0.03, max_iter=1)).fit(FRAME, y)
    expected = lab.audit(model, FRAME, y)
    for given in (table, table.select(list("fedcba"))):
        result = lab.audit(model, given, pa.array(y))
        assert result.wrongly_dropped == expected.wrongly_dropped == ("f",)
        np.testing.assert_allclose(result.coef, expected.coef)
    assert lab.audit(lm.Lasso(0.3, **TIGHT).fit(table, y), table, y)


def test_an_unknown_parameter_is_refused(monkeypatch):
    model = lm.Lasso().fit(X, y)
    monkeypatch.setattr(model, "get_params", lambda deep: {"alpha": 1, "normalize": True})
    with pytest.raises(fb.InputError, match="the parameter normalize"):
        lab.audit(model, X, y)
    model = logistic(max_iter=1).fit(X, LABELS)
    model.multi_class = "multinomial"
    with pytest.raises(fb.InputError, match="multinomial"):
        lab.audit(model, X, LABELS)


def test_other_data_are_refused():
    model = lm.LassoLars().fit(FRAME, y)
    for words, *arguments in [
        ("not fitted", lm.Lasso(), X, y),
        ("fitted pipeline", make_pipeline(StandardScaler(), lm.Lasso()), X, y),
        ("is a class", lm.Lasso, X, y),
        ("lacks the column 'a'", model, FRAME.rename(columns={"a": "z"}), y),
        ("columns that the fit had not", model, FRAME.assign(y=y), y),
        ("5 columns", model, X[:, 1:], y),
        ("X has the shape", model, y, y),
        ("X has a NaN", model, X * np.nan, y),
        ("y has the shape", model, X, y[1:]),
        ("y has the shape", model, X, Y),
        ("cannot have been fitted with sample_weight", model, X, y, S),
        ("does not match their means", lm.Lasso(0.1).fit(X, y, S), X, y),
        ("does not match their means", model, X[:30], y[:30]),
        ("the label True", logistic(max_iter=1).fit(X, LABELS), X, np.ones(40, bool)),
    ]:
        with pytest.raises(fb.InputError, match=words):
            lab.audit(*arguments)


def test_an_intercept_that_the_settings_deny_is_refused():
    model = lm.Lasso(0.1, **TIGHT).fit(X - X.mean(axis=0), y).set_params(fit_intercept=False)
    with pytest.raises(fb.InputError, match="changed after its fit"):
        lab.audit(model, X - X.mean(axis=0), y)


def test_the_answer_is_a_bool_when_the_solution_is_zero():
    result = lab.audit(holding(lm.Lasso(100), X, y, np.eye(6)[0]), X, y)
    assert result.converged is False
    assert str(result).startswith("No, ")
    assert lab.audit(lm.Lasso(100).fit(X, y), X, y).converged is True


def kept_first(pipeline, model, data):
    """Audit a fit whose solution is zero, as if it had kept its first feature."""
    pipeline.fit(data, y)
    model.coef_[0] = 1
    return lab.audit(pipeline, data, y)


def test_names_are_those_of_the_right_column():
    model, last = lm.Lasso(100, fit_intercept=False), ("passthrough", [5, 4])
    nested = make_pipeline(StandardScaler(), make_pipeline(StandardScaler(), model))
    assert kept_first(nested, model, FRAME).wrongly_kept == ("a",)
    nested = make_pipeline(make_column_transformer(last), nested)
    assert kept_first(nested, model, X).wrongly_kept == ("passthrough__x5",)
    # This step cannot name its output, whose first column is not the caller's x0.
    twice = make_column_transformer(last, last, verbose_feature_names_out=False)
    assert kept_first(make_pipeline(twice, StandardScaler(), model), model, X).wrongly_kept == (0,)
    levels = FRAME.set_axis(pd.MultiIndex.from_product([["tea", "milk"], [1, 2, 3]]), axis=1)
    assert "wrongly kept               ('tea', 1)" in str(kept_first(model, model, levels))


def test_a_fit_without_names_asks_for_the_order_of_its_columns():
    result = lab.audit(logistic(1, "liblinear").fit(X, LABELS), FRAME.iloc[:, ::-1], LABELS)
    assert "columns in the same order" in result.notes[-1]
