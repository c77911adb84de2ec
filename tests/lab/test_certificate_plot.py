from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from composite import draw_composite

import feasible_bpdn as fb
from feasible_bpdn import lab, testing


def points(figure, label):
    (line,) = (line for line in figure.axes[1].lines if line.get_label().startswith(label))
    return line.get_data()


def test_support_and_ties_are_marked(tmp_path):
    instance = testing.Case("ties/exact").instance
    figure = lab.plot_certificate(instance, tmp_path / "w.svg")
    w, support = instance.A.T @ instance.y, np.flatnonzero(instance.x)
    np.testing.assert_allclose(points(figure, "support"), [support, np.sign(instance.x[support])])
    ties = np.flatnonzero(np.isclose(np.abs(w), 1) & (instance.x == 0))
    np.testing.assert_array_equal(points(figure, "ties (5)")[0], ties)
    assert "<svg" in (tmp_path / "w.svg").read_text("utf-8")


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_unpenalised_entries_are_told_from_the_support():
    instance = fb.construct(np.eye(3), [2, -3, 0], lam=1, penalty=fb.L1([0, 4, 1]))
    figure = lab.plot_certificate(instance)
    assert legend(figure) == ["off the support", "support (1)", "unpenalised (1)"]
    np.testing.assert_allclose(points(figure, "support"), [[1], [-1]])


def test_a_complex_support_lies_on_the_unit_circle():
    figure = lab.plot_certificate(fb.construct(np.eye(2), [3 + 4j, 0], lam=1))
    (disc,) = (ax for ax in figure.axes if ax.get_xlabel() == "Re w")
    (support,) = (line for line in disc.lines if line.get_marker() == "o")
    np.testing.assert_allclose(support.get_xydata(), [[0.6, 0.8]])


def test_verdicts_show_their_evidence():
    A = np.array([[1.0, 0, 1], [0, 1, 1]])
    assert points(lab.plot_certificate(fb.certify(A, [1, -1, 0])), "support")[1] == pytest.approx(
        [1, -1]
    )
    indices, values = points(lab.plot_certificate(fb.certify(A, [1, 1, 0])), "culprits")
    assert sorted(indices) == [0, 1]
    assert values == pytest.approx([3**-0.5] * 2)


def ticks(figure):
    return {tick.get_position()[0]: tick.get_text() for tick in figure.axes[1].get_xticklabels()}


def test_columns_keep_their_names():
    A = pd.DataFrame([[1.0, 0, 1], [0, 1, 1]], columns=["tea", "$_$", "latte"])
    figure = lab.plot_certificate(fb.certify(A, [1, 1, 0]))
    assert ticks(figure) == dict(enumerate(A.columns))
    assert figure.get_suptitle().startswith("Infeasible: tea + '$_$' can be replaced by latte")
    figure.draw_without_rendering()  # a name is no formula


def test_of_many_names_those_of_the_support_are_shown():
    A = pd.DataFrame(np.eye(100)).add_prefix("c")
    instance = fb.construct(A, np.isin(np.arange(100), [7, 60]), lam=1)
    assert ticks(lab.plot_certificate(instance)) == {7: "c7", 60: "c60"}


def test_a_million_entries_are_thinned_without_losing_the_peak():
    n = 10**6
    x, y = np.zeros(n), np.random.default_rng(0).uniform(-0.5, 0.5, n)
    x[7], y[7], y[654_321] = 2, 1, -0.99
    figure = lab.plot_certificate(fb.Instance(scipy.sparse.eye_array(n), x + y, x, y, 1.0))
    indices, values = points(figure, "off the support")
    assert indices.size <= 2000
    assert (indices[values.argmin()], values.min()) == (654_321, -0.99)


def test_what_has_no_evidence_is_refused():
    undecided = fb.Verdict(fb.Status.UNDECIDED, "time ran out", np.eye(2), np.ones(2))
    for subject, words in [(undecided, "time ran out"), ("a.npz", "pass an Instance")]:
        with pytest.raises(fb.InputError, match=words):
            lab.plot_certificate(subject)


def pictures(figure):
    return {ax.get_title(): ax.images[0].get_array() for ax in figure.axes if ax.images}


@pytest.mark.parametrize("isotropic", [True, False])
def test_an_image_stands_beside_the_size_of_u(isotropic):
    x, noise = np.kron([[0.0, 1], [2, 1]], np.ones((2, 3))), np.random.default_rng(0).random(24)
    penalty = 2 * fb.TV(x.shape, isotropic)
    instance = fb.construct(np.eye(24), x, 1, penalty=penalty, noise=noise)
    down, across = np.zeros((2, 4, 6))
    down[:-1], across[:, :-1] = instance.u[:18].reshape(3, 6), instance.u[18:].reshape(4, 5)
    image, sizes = pictures(lab.plot_certificate(instance)).values()
    np.testing.assert_array_equal(image, x)
    np.testing.assert_allclose(
        2 * sizes, np.linalg.norm([down, across], 2 if isotropic else np.inf, 0)
    )
    with pytest.raises(fb.InputError, match="no u to plot"):
        lab.plot_certificate(replace(instance, u=None))


def test_a_volume_and_its_witness_are_cut_where_it_varies():
    x = np.zeros((3, 2, 4))
    x[2, 0, :2] = 1
    verdict = fb.certify(np.ones((1, 24)), x, penalty=fb.TV(x.shape))
    drawn = pictures(lab.plot_certificate(verdict))
    np.testing.assert_array_equal(drawn["x*, slice 2"], x[2])
    np.testing.assert_array_equal(drawn["witness h, slice 2"], verdict.witness[16:].reshape(2, 4))


def test_a_matrix_is_drawn_by_its_singular_values():
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((rows, 3)))[0] for rows in (4, 3))
    x, y = (U * [5, 0, 0] @ V.T).ravel(), (U * [2, 0.4, -1.5] @ V.T).ravel()
    instance = fb.Instance(np.eye(12), x + y, x, y, 1.0, penalty=2 * fb.Nuclear((4, 3)))
    figure = lab.plot_certificate(instance)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata(), [[0, 5]])
    np.testing.assert_allclose(points(figure, "UVᵀ (1)"), [[0], [1]])
    np.testing.assert_allclose(points(figure, "W"), [[1, 2], [0.75, 0.2]])
    assert figure.get_suptitle() == "Certificate with margin 0.25"


def test_each_term_of_a_sum_has_a_panel():
    penalty, _, x = draw_composite("fused", np.random.default_rng(0))
    figure = lab.plot_certificate(fb.certify(np.eye(12), x, penalty=penalty))
    assert [ax.get_title() for ax in figure.axes] == ["", "L1 term", "TV term"]
    for ax, z in zip(figure.axes[1:], (x, np.diff(x)), strict=True):
        (support,) = (line for line in ax.lines if line.get_label().startswith("support"))
        np.testing.assert_allclose(support.get_data(), [np.flatnonzero(z), np.sign(z[z != 0])])
