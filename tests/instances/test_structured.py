"""`generate` for total variation, analysis penalties, sums and the nuclear norm."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose
from scipy import ndimage

import feasible_bpdn as fb
from feasible_bpdn.penalties.sampling import structured

FIRST, SECOND = (np.diff(np.eye(24), order, axis=0) for order in (1, 2))
FRAME = np.random.default_rng(0).standard_normal((30, 24))
POSITIVE = fb.L1(np.zeros(24), positive=True)


def draws(penalty, sizes, n=None):
    R = penalty.regulariser(n or penalty.columns)
    sizes, unseen = np.array(sizes, float), np.zeros(R.length, bool)
    return [structured(R, sizes, np.random.default_rng(seed), unseen) for seed in range(5)]


def regions(x, shape):
    return sum(ndimage.label(x.reshape(shape) == level)[1] for level in np.unique(x))


def nonzeros(z):
    return z[np.abs(z) > 1e-7]


@pytest.mark.parametrize("sparsity", [0, 1, 7, 23])
@pytest.mark.parametrize("shape", [(24,), (1, 24), (4, 6), (2, 3, 4)])
def test_total_variation_has_one_region_more_than_the_sparsity(shape, sparsity):
    tv = fb.TV(shape)
    for penalty in (tv, fb.TV(shape, isotropic=False), tv + POSITIVE, fb.L1() + 2 * tv):
        for x in draws(penalty, np.ones(sparsity)):  # equal sizes are the likeliest to merge two
            assert regions(x, shape) == sparsity + 1
            assert np.isfinite(penalty(x))


def test_the_sizes_are_jumps_kinks_and_singular_values():
    sizes = [1, 2, 30]
    for x in draws(fb.TV(24), sizes):
        assert sorted(np.abs(np.diff(x)[np.diff(x) != 0])) == sizes
    for penalty in (fb.Analysis(SECOND), fb.Analysis(SECOND) + POSITIVE):
        for x in draws(penalty, sizes):
            assert_allclose(np.sort(np.abs(nonzeros(SECOND @ x))), sizes)
    for x in draws(fb.Analysis(FIRST, fb.L1(positive=True)), sizes):
        assert_allclose(np.sort(nonzeros(np.diff(x))), sizes)
    for x in draws(fb.Analysis(FIRST[:22], fb.Groups(2)), sizes):
        assert_allclose(np.sort(nonzeros(np.hypot(*np.diff(x)[:22].reshape(-1, 2).T))), sizes)
    for x in draws(fb.Nuclear((4, 6)), sizes):
        assert_allclose(scipy.linalg.svdvals(x.reshape(4, 6)), [30, 2, 1, 0], atol=1e-12)
    for x in draws(fb.Nuclear((4, 6)) + POSITIVE, sizes):
        assert (np.linalg.matrix_rank(x.reshape(4, 6)), x.min() > 0) == (3, True)


def test_a_long_trend_has_exactly_its_kinks():
    n = 5000
    D = scipy.sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n))
    for x in draws(penalty := fb.Analysis(D), np.ones(6)):
        assert nonzeros(np.diff(x, 2)).size == penalty.at(x).sparsity == 6


@pytest.mark.parametrize("sparsity", [0, 1, 4])
@pytest.mark.parametrize(
    "D",
    [
        FRAME,
        np.vstack([FIRST, np.eye(24)]),
        np.vstack([SECOND[:9], SECOND[:9]]),
        FRAME[:9, :5] @ FRAME[:5],
    ],
)
def test_with_dependent_rows_the_sparsity_is_a_dimension(D, sparsity):
    for x in draws(penalty := fb.Analysis(D), np.ones(sparsity)):
        zero = np.abs(D @ x) < 1e-9
        assert np.linalg.matrix_rank(D) - np.linalg.matrix_rank(D[zero]) == sparsity
        assert penalty.at(x).sparsity == np.count_nonzero(~zero)


def test_a_graph_in_two_parts():
    D = scipy.sparse.block_diag([fb.TV((3, 4)).D, fb.TV((3, 4)).D])
    for x in draws(fb.Analysis(D), np.ones(3)):
        assert regions(x[:12], (3, 4)) + regions(x[12:], (3, 4)) == 5


def test_an_added_l1_norm_brings_zeros():
    for x in draws(fb.L1(positive=True) + fb.Groups(3), [2, 2], 24):
        assert sorted(np.count_nonzero(x.reshape(8, 3), axis=1)) == [0] * 6 + [2, 2]
        assert_allclose(nonzeros(np.linalg.norm(x.reshape(8, 3), axis=1)), 2)
        assert x.min() == 0
    for x in draws(fb.TV(24) + fb.L1(), np.ones(8)):
        assert 3 <= ndimage.label(x == 0)[1] <= 5  # of nine, with at most two others in between


def isotropic(x):
    X = cp.reshape(x, (4, 6), order="C")
    down = cp.vstack([cp.diff(X, axis=0), np.zeros((1, 6))])
    right = cp.hstack([cp.diff(X, axis=1), np.zeros((4, 1))])
    return cp.sum(cp.norm(cp.vstack([cp.vec(one, order="C") for one in (down, right)]), axis=0))


MODELS = {
    "image": (fb.TV((4, 6)), isotropic),
    "trend": (fb.Analysis(SECOND), lambda x: cp.norm1(cp.diff(x, 2))),
    "frame": (fb.Analysis(FRAME), lambda x: cp.norm1(FRAME @ x)),
    "fused": (fb.TV(24) + 0.5 * fb.L1(), lambda x: cp.norm1(cp.diff(x)) + cp.norm1(x) / 2),
    "matrix": (fb.Nuclear((4, 6)), lambda x: cp.normNuc(cp.reshape(x, (4, 6), order="C"))),
}


@pytest.mark.parametrize(("family", "shape"), [("identity", None), ("gaussian", (23, 24))])
@pytest.mark.parametrize("name", MODELS)
def test_a_conic_solver_finds_the_generated_solution(name, family, shape):
    penalty, R = MODELS[name]
    made, x = fb.generate(family, shape, 2, 0.1, seed=0, penalty=penalty), cp.Variable(24)
    cp.Problem(cp.Minimize(cp.sum_squares(made.A @ x - made.b) / 2 + 0.1 * R(x))).solve("CLARABEL")
    assert_allclose(x.value, made.x, atol=1e-3)
    assert made.origin["support"] == "random"


@pytest.mark.parametrize("shape", [(144,), (12, 12)])
def test_jumps_avoid_what_a_mask_hides(shape):
    made = fb.generate("mask", (120, 144), 3, 0.1, seed=0, penalty=fb.TV(shape))
    image, cross = made.x.reshape(shape), ndimage.generate_binary_structure(len(shape), 1)
    spread = ndimage.morphological_gradient(image, footprint=cross).ravel()
    assert not spread[made.A.sum(axis=0) == 0].any()
    assert (regions(made.x, shape), made.origin["unique"]) == (4, True)


def test_a_mask_an_intercept_and_a_seed():
    given = {"seed": 0, "penalty": fb.Nuclear((8, 8)), "intercept": 2.0}
    made, again = (fb.generate("mask", (58, 64), 1, 0.1, **given) for _ in range(2))
    assert_allclose(made.b, made.A @ made.x + 0.1 * made.y + 2)
    assert_allclose(again.x, made.x)


@pytest.mark.parametrize("support", ["random", "face", "projected"])
def test_a_multiple_is_drawn_as_the_penalty_is(support):
    made = fb.generate(
        "gaussian", (20, 40), 2, 0.1, seed=0, support=support, penalty=3 * fb.Groups(2)
    )
    assert (np.count_nonzero(made.x), made.origin["support"]) == (4, support)
    assert np.linalg.norm((made.A.T @ made.y).reshape(-1, 2), axis=1).max() == pytest.approx(3)


@pytest.mark.parametrize(
    "penalty", [fb.L1(np.ones(6)), fb.Groups(2, [1, 1, 1]), fb.Groups([[0, 5], [1, 2, 3, 4]])]
)
def test_the_penalty_and_the_family_may_fix_the_shape(penalty):
    assert fb.generate("two-bases", sparsity=0, lam=1, penalty=penalty).A.shape == (3, 6)


@pytest.mark.parametrize(
    ("family", "penalty", "given", "message"),
    [
        ("identity", fb.TV(9), {"support": "face"}, 'support="face" takes L1'),
        ("identity", fb.Nuclear((3, 3)), {"support": "projected"}, "leave support out"),
        ("identity", fb.TV((3, 3)), {"sparsity": 9}, "at most 8"),
        ("identity", fb.Nuclear((3, 4)), {"sparsity": 4}, "at most 3"),
        ("identity", fb.Analysis(SECOND), {"sparsity": 23}, "at most 22"),
        ("identity", fb.Analysis(FRAME), {"sparsity": 25}, "at most 24"),
        ("identity", fb.Analysis(FRAME) + POSITIVE, {}, "this penalty's constraints"),
        ("identity", fb.Analysis(FRAME, fb.Nuclear((5, 6))), {}, "use construct"),
        ("mask", fb.TV(9), {}, r"shape=\(9, 9\)"),
        ("two-bases", fb.TV(9), {}, "multiple of 2"),
        ("identity", fb.L1(), {}, "shape must be a pair"),
    ],
)
def test_refusals(family, penalty, given, message):
    with pytest.raises(fb.InputError, match=message):
        fb.generate(family, **{"sparsity": 2, "lam": 1, "seed": 0, "penalty": penalty} | given)
