import dataclasses
import pickle

import numpy as np
import pytest
import scipy.fft
import scipy.sparse
from exact import assert_within_bound
from oracles import optimality_error
from sklearn.linear_model import Lasso

import feasible_bpdn as fb

SHAPES = {
    "gaussian": (30, 80),
    "bernoulli": (30, 80),
    "dct": (30, 80),
    "orthogonal": (30, 80),
    "two-bases": (30, 60),
    "three-bases": (30, 90),
    "banded": (30, 30),
    "heaviside": (30, 30),
    "sparse": (30, 80),
    "correlated": (30, 80),
    "conditioned": (30, 80),
    "identity": (30, 30),
    "mask": (30, 80),
}


def options(family):
    return {"bandwidth": 4} if family == "banded" else {}


def dense(A):
    return A if isinstance(A, np.ndarray) else A @ np.eye(A.shape[1])


@pytest.fixture(scope="module")
def instance():
    return fb.generate("gaussian", (30, 80), 5, 0.1, seed=0)


@pytest.mark.parametrize("family", SHAPES)
def test_scikit_learn_finds_the_generated_solution(family):
    made = fb.generate(family, SHAPES[family], 5, 0.1, seed=0, **options(family))
    lasso = Lasso(made.lam / 30, fit_intercept=False, tol=1e-14, max_iter=10**6)
    assert np.count_nonzero(made.x) == 5
    assert np.allclose(lasso.fit(dense(made.A), made.b).coef_, made.x, rtol=0, atol=1e-8)


def test_families_are_what_their_names_say():
    A = {name: fb.make_matrix(name, SHAPES[name], seed=0, **options(name)) for name in SHAPES}
    assert set(A["bernoulli"].flat) == {-1, 1}
    assert np.allclose(A["orthogonal"] @ A["orthogonal"].T, np.eye(30))
    overlap = A["dct"] @ scipy.fft.dct(np.eye(80), norm="ortho", axis=0).T
    assert np.allclose(overlap.max(axis=1), 1)
    assert np.linalg.matrix_rank(A["dct"]) == 30
    two = np.hstack([np.eye(30), scipy.fft.dct(np.eye(30), norm="ortho", axis=0)])
    assert np.allclose(A["two-bases"], two)
    assert np.allclose(A["three-bases"][:, :60], two)
    assert np.allclose(A["three-bases"] @ A["three-bases"].T, 3 * np.eye(30))
    for name, K in (("banded", 4), ("heaviside", 30)):
        ones = np.tri(30) - np.tri(30, k=-K)
        assert np.allclose(A[name], ones / np.linalg.norm(ones, 2), rtol=1e-12, atol=0)
        assert fb.coherence(A[name]) == pytest.approx(np.sqrt((K - 1) / K))
    assert (np.abs(A["sparse"].toarray()).sum(axis=0) == 10).all()
    assert (A["identity"].toarray() == np.eye(30)).all()
    kept = A["mask"].toarray().argmax(axis=1)
    assert (A["mask"].toarray() == np.eye(80)[np.unique(kept)]).all()


@pytest.mark.parametrize("normalize", [None, "spectral", "columns"])
@pytest.mark.parametrize("family", ["dct", "two-bases", "banded", "heaviside", "conditioned"])
def test_the_matrix_free_form_is_the_same_matrix(family, normalize):
    given = {"seed": 0, "normalize": normalize, **options(family)}
    A = fb.make_matrix(family, SHAPES[family], **given)
    fast = fb.make_matrix(family, SHAPES[family], matrix_free=True, **given)
    assert np.allclose(dense(fast), A, rtol=0, atol=1e-12)
    assert np.allclose(dense(fast.T), A.T, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "form", [np.array, scipy.sparse.csr_array, scipy.sparse.linalg.aslinearoperator]
)
@pytest.mark.parametrize("shape", [(20, 50), (400, 700)])
def test_scaling_and_coherence_of_ones_own_matrix(form, shape):
    own = np.random.default_rng(0).standard_normal(shape)
    own[:, 3] = 0
    A = dense(fb.generate(form(own), sparsity=0, lam=1, normalize="spectral", seed=0).A)
    assert np.linalg.norm(A, 2) == pytest.approx(1, rel=1e-9)
    A = dense(fb.generate(form(own), sparsity=0, lam=1, normalize="columns", seed=0).A)
    assert np.allclose(np.linalg.norm(A, axis=0), np.arange(shape[1]) != 3)
    assert fb.coherence(form(own)) == pytest.approx(np.abs(np.triu(A.T @ A, 1)).max())


def test_values():
    def nonzeros(**given):
        x = fb.generate("dct", (40, 80), 8, 0.1, seed=0, **given).x
        return x[x != 0]

    assert set(np.abs(nonzeros(values="signs"))) == {1}
    for spread in (1, 9, 701, 55_000):
        assert fb.dynamic_range(nonzeros(dynamic_range=spread)) == spread
    assert fb.dynamic_range([0, -6, 2]) == 3


@pytest.mark.parametrize("sparsity", [80, 150, 200])
def test_faces_reach_any_sparsity(sparsity):
    made = fb.generate("bernoulli", (200, 2000), sparsity, 0.1, seed=0)
    assert made.origin["support"] == "face"
    assert np.count_nonzero(made.x) == sparsity
    assert np.abs(made.A.T @ made.y)[made.x == 0].max() < 1
    assert made.origin["unique"]
    assert optimality_error(made) < 1e-10


def test_faces_stop_at_the_rank():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((12, 5)) @ rng.standard_normal((5, 30))
    assert optimality_error(fb.generate(A, sparsity=5, lam=1, seed=0, support="face")) < 1e-11
    with pytest.raises(fb.InputError, match="rank 5"):
        fb.generate(A, sparsity=6, lam=1, seed=0)


def test_random_support_never_falls_back_on_a_face():
    with pytest.raises(fb.InfeasiblePatternError) as caught:
        fb.generate("gaussian", (20, 200), 19, 0.1, seed=0, support="random")
    assert caught.value.verdict.witness.shape == (200,)


def test_seeds_reproduce_and_touch_no_global_state():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    first, again, other = (
        fb.generate("gaussian", (10, 30), 6, 0.1, seed=seed)
        for seed in (1, np.random.default_rng(1), 2)
    )
    assert first.b == pytest.approx(again.b, abs=1e-12)
    assert not np.array_equal(first.b, other.b)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_sigma_and_snr_in_place_of_lambda(instance):
    A, x = instance.A, instance.x
    for made in (fb.construct(A, x, sigma=0.3), instance.with_sigma(0.3)):
        assert np.linalg.norm(A @ x - made.b) == pytest.approx(0.3)
        assert optimality_error(made) < 1e-12
    made = fb.generate(A, sparsity=3, snr_db=40, seed=0)
    assert np.linalg.norm(A @ made.x) / made.sigma == pytest.approx(100)


def test_one_certificate_serves_other_lambdas_and_solutions(instance):
    family = instance.along_lambda([1, 1e-2, 1e-4])
    fewer = 3 * instance.x * (np.abs(instance.x) < np.abs(instance.x).max())
    assert [member.lam for member in family] == [1, 1e-2, 1e-4]
    for made in (*family, instance.with_solution(fewer)):
        assert np.array_equal(made.y, instance.y)
        assert optimality_error(made) < 1e-9
    assert instance.with_solution(fewer).origin["margin"] < 1e-12
    for wrong in (-instance.x, np.ones(80)):
        with pytest.raises(fb.InputError, match="construct"):
            instance.with_solution(wrong)


@pytest.mark.parametrize("name", ["qp", "bp", "ls"])
def test_formulations(instance, name):
    problem = getattr(instance, name)
    model = problem.to_cvxpy()
    assert model.solve("CLARABEL") == pytest.approx(problem.optimal_value, rel=1e-5)
    assert np.allclose(model.var_dict["x"].value, instance.x, rtol=0, atol=1e-4)
    assert problem.violation(instance.x) == 0
    assert (problem.violation(2 * instance.x) > 0) == (name != "qp")


def test_the_zero_solution_has_a_nonzero_b(instance):
    made = fb.construct(instance.A, np.zeros(80), 0.1)
    assert np.abs(made.A.T @ made.b).max() == pytest.approx(0.05)


@pytest.mark.parametrize(("scale", "remedy"), [(1e-9, "lam below"), (1e9, "lam above")])
def test_b_must_hold_both_its_terms(instance, scale, remedy):
    with pytest.raises(fb.UndecidedError, match=remedy) as caught:
        fb.construct(scale * instance.A, instance.x, 0.1)
    assert caught.value.verdict.status == "undecided"
    made = fb.construct(scale * instance.A, instance.x, 0.1 * scale**2)
    assert fb.prove(made).error_bound < 1e-13


def test_rounding_must_not_carry_the_solution_into_a_tied_twin_column():
    A = np.array([[1, 1, 0], [0, 1e-7, 0], [0, 0, 1]])
    assert fb.prove(fb.construct(A, [1.3, 0, -0.7], 1e-9)).proved
    assert_within_bound(fb.construct(A, [1.3, 0, -0.7], 0.1, certificate="least-norm"))
    # Once the rows are mixed, rounding b may push the twin in, by about 1e-16/1e-14.
    refused, rng = 0, np.random.default_rng(0)
    for _ in range(20):
        mixed = np.linalg.qr(rng.standard_normal((3, 3))).Q @ A
        try:
            assert_within_bound(fb.construct(mixed, [1.3, 0, -0.7], 0.1, certificate="least-norm"))
        except fb.UndecidedError as error:
            refused += "move the minimiser" in str(error)
    assert refused


def test_rounding_must_not_swamp_the_smallest_nonzero(instance):
    x = instance.x.copy()
    x[np.flatnonzero(x)[0]] *= 1e-20
    with pytest.raises(fb.UndecidedError, match="smallest"):
        instance.with_solution(x)


def test_a_walk_among_nearly_equal_columns_counts_each_once():
    rng = np.random.default_rng(0)
    A = np.tile(rng.standard_normal((6, 3)), 4) + 1e-11 * rng.standard_normal((6, 12))
    with pytest.raises(fb.InputError, match="rank 3"):
        fb.generate(A, sparsity=5, lam=0.1, seed=0, support="face")


@pytest.mark.parametrize("form", [lambda v: v[:, None], list])
def test_a_record_filled_in_by_hand(instance, form, tmp_path):
    own = fb.Instance(instance.A.tolist(), form(instance.b), form(instance.x), None, 0.1)
    assert own.sigma == pytest.approx(instance.sigma)
    fb.save(own, tmp_path / "own.npz")
    assert np.allclose(fb.load(tmp_path / "own.npz").y, instance.y, rtol=0, atol=1e-12)
    with pytest.raises(fb.InputError, match="lam"):
        fb.save(dataclasses.replace(own, lam=-1), tmp_path / "own.npz")


def test_a_y_with_lambda_multiplied_in_is_not_reused(instance):
    with pytest.raises(fb.InputError, match="no certificate"):
        dataclasses.replace(instance, y=0.1 * instance.y).with_lambda(0.2)


def test_without_a_seed_one_is_recorded():
    first = fb.generate("gaussian", (10, 30), 2, 0.1)
    again = fb.generate("gaussian", (10, 30), 2, 0.1, seed=first.origin["seed"])
    assert first.b == pytest.approx(again.b, abs=1e-12)


def test_an_instance_is_frozen_and_owns_its_arrays(instance):
    A, x = instance.A.copy(), instance.x.copy()
    made = fb.construct(A, x, 0.1)
    assert np.array_equal(A, instance.A)
    A[:], x[:] = 0, 0
    assert np.array_equal(made.A, instance.A)
    assert np.array_equal(pickle.loads(pickle.dumps(made)).x, instance.x)
    with pytest.raises(dataclasses.FrozenInstanceError):
        made.lam = 1


@pytest.mark.parametrize("family", ["dct", "two-bases", "banded", "conditioned"])
def test_a_real_transform_takes_complex_vectors(family):
    A = fb.make_matrix(family, SHAPES[family], seed=0, matrix_free=True, **options(family))
    for M in (A, A.T):
        v = np.exp(1j * np.arange(M.shape[1]))
        np.testing.assert_allclose(M @ v, dense(M) @ v, rtol=0, atol=1e-12)
