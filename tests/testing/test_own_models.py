"""Models that are written outside the package, against its public names."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from general import DEFINITIONS, draw_data, manual
from scipy.special import expit

import feasible_bpdn as fb
from feasible_bpdn import lab, testing

Max, Peaks, Hinge = manual.Max, manual.Peaks, manual.SquaredHinge


def altered(base, **methods):
    return type("Altered", (base,), methods)


def with_face(**methods):
    face = altered(Peaks, **methods)
    return altered(Max, face=lambda self, x: face(x) if x.any() else manual.Origin(x.size))()


def test_the_manual_needs_at_most_60_lines_for_each():
    assert [0 < one.count("\n") <= 60 for one in DEFINITIONS] == [True, True]


@pytest.mark.parametrize("model", [Max(), Hinge(), fb.Huber(0.3), "squared", "logistic", "poisson"])
def test_sound_models_are_consistent(model):
    testing.assert_consistent(model)


def test_formulas_that_cancel_are_consistent():
    testing.assert_consistent(Textbook(), b=[0, 1])


def too_wide(self, x):
    Peaks.__init__(self, x)
    self.tangent = np.eye(x.size)


def too_narrow(self, x):
    Peaks.__init__(self, x)
    self.tangent = self.tangent[:, 1:]


def loosely(self, x):
    Peaks.__init__(self, np.where(np.isclose(abs(x), abs(x).max()), np.sign(x), 0))


class Absolute(Hinge):
    def value(self, z, b):
        return np.abs(z - b)

    def gradient(self, z, b):
        return np.sign(z - b)

    def curvature(self, z, b):
        return 0 * z


class Textbook(fb.Loss):
    """The logistic loss for labels 0 and 1, in formulas that cancel."""

    def value(self, z, b):
        return np.log1p(np.exp(z)) - b * z

    def gradient(self, z, b):
        return expit(z) - b

    def curvature(self, z, b):
        return expit(z) * expit(-z)

    def curvature_range(self, low, high, b):
        return np.minimum(self.curvature(low, b), self.curvature(high, b)), 0.25

    def cvxpy(self, z, b):
        return cp.logistic(z) - cp.multiply(b, z)


@pytest.mark.parametrize("lam", [2.310129700083158e-06, 1e-5, 1e-4])
def test_the_bound_allows_for_a_gradient_that_cancels(lam):
    found = fb.solve(np.eye(1), [1], lam, loss=Textbook())
    assert abs(found.x[0] - (np.log1p(-lam) - np.log(lam))) <= found.error_bound


def test_a_model_cannot_change_under_its_instance():
    loss, penalty = Hinge(), Max()
    for model in loss, penalty:
        model.weights = given = np.ones(2)
        given[0] = 5
        assert model.weights[0] == 1
        with pytest.raises(AttributeError, match="does not change"):
            model.weights = 2


def test_a_subclass_of_our_penalties_is_not_half_ignored():
    with pytest.raises(fb.InputError, match="subclass Penalty"):
        altered(fb.L1, face=Max.face)


FAULTS = [
    ("face", with_face(__init__=loosely)),
    ("gradient", Absolute()),
    ("value", altered(Max, value=lambda self, x: np.abs(x).max() ** 2)()),
    ("prox", altered(Max, prox=lambda self, v, step: Max().prox(v, 1.01 * step))()),
    ("cvxpy", altered(Max, cvxpy=lambda self, x: cp.norm1(x))()),
    ("face.slope", with_face(slope=lambda self, h: (self.signs * h)[self.peaks].mean())),
    ("face.project", with_face(project=lambda self, v: self.signs / self.peaks.sum())),
    ("face.project", with_face(project=lambda self, v: 1.001 * Peaks.project(self, v))),
    ("face.tangent", with_face(__init__=too_wide)),
    ("face.tangent", with_face(__init__=too_narrow)),
    ("face.room", with_face(room=lambda self, u: 1.0)),
    ("face.curvature", with_face(curvature=lambda self, radius: np.eye(8))),
    ("gradient", altered(Hinge, gradient=lambda self, z, b: 2 * Hinge().gradient(z, b))()),
    ("curvature", altered(Hinge, curvature=lambda self, z, b: np.ones(z.size))()),
    (
        "curvature_range",
        altered(Hinge, curvature_range=lambda self, low, high, b: (b * b, b * b))(),
    ),
    ("cvxpy", altered(Hinge, cvxpy=lambda self, z, b: cp.square(z - b) / 2)()),
    ("least", altered(Hinge, least=lambda self, b: b * b)()),
]


@pytest.mark.parametrize(("method", "model"), FAULTS, ids=[method for method, _ in FAULTS])
def test_the_method_that_disagrees_is_named(method, model):
    with pytest.raises(AssertionError, match=f"^{method} "):
        testing.assert_consistent(model)


@pytest.mark.parametrize(
    ("base", "whole", "names"),
    [
        (fb.Penalty, Max, ["value", "prox", "cvxpy", "face"]),
        (fb.Loss, Hinge, ["value", "gradient", "curvature", "curvature_range", "cvxpy"]),
    ],
)
def test_a_missing_method_is_named_at_first_use(base, whole, names):
    for missing in names:
        partial = altered(base, **{name: vars(whole)[name] for name in names if name != missing})
        with pytest.raises((TypeError, fb.InputError), match=rf"\b{missing}\b"):
            fb.solve(None, [1, -1], 1, **{base.__name__.lower(): partial()})


def test_what_an_optional_method_would_tell_is_not_guessed():
    A, b, _ = draw_data("squared", 8, np.random.default_rng(0))
    told, untold = (fb.solve(A, b, 1, penalty=p) for p in (Max(), with_face(room=fb.Face.room)))
    assert told.origin["unique"]
    assert (untold.origin["unique"], untold.error_bound) == (None, np.inf)
    np.testing.assert_allclose(untold.x, told.x, atol=1e-9)
    with pytest.raises(fb.InputError, match="draw"):
        fb.generate(A, sparsity=2, lam=1, penalty=Max())


@pytest.mark.parametrize("model", [{"penalty": Max()}, {"loss": Hinge()}])
def test_an_own_model_works_everywhere_but_in_a_file(model, tmp_path):
    A, b, _ = draw_data("hinge", 50, np.random.default_rng(0))
    path = fb.solve_path(A, b, [4, 2], **model)
    found = pickle.loads(pickle.dumps(path[1]))
    assert fb.cross_check(found).status == "agree"
    assert fb.score(found, found.x).relative_error == 0
    assert (
        fb.score(found, 0.9 * found.x).duality_gap
        >= fb.score(found, 0.9 * found.x).objective_gap
        > 0
    )
    assert lab.race(found, ["fista"], tol=1e-6).runs[0].status == "converged"
    testing.assert_solves(lambda A, b, lam, **options: fb.solve(A, b, lam, **options).x, found)
    with pytest.raises(AssertionError):
        testing.assert_solves(lambda A, b, lam, **options: path.x[0], found)
    with pytest.raises(fb.InputError, match="code"):
        fb.save(found, tmp_path / "own.npz")
    assert not list(tmp_path.iterdir())
