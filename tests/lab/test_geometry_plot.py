"""What the pictures draw is checked against the definitions of the sets."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from matplotlib.figure import Figure

import feasible_bpdn as fb
from feasible_bpdn import lab

CAFE = pd.DataFrame({"tea": [1, 0], "milk": [0, 1], "latte": [1, 1], "sip": [0.2, 0.1]})
TALL = np.array([[1, 0.5], [0, 1], [0.5, 0.2]])


def drawn(subject):
    """Return the axes, and a function that finds a line by a word of its label."""
    ax = Figure().subplots()
    assert lab.plot_geometry(subject, ax=ax) is ax.figure
    return ax, lambda word: next(one for one in ax.get_lines() if word in one.get_label())


def points(line):
    return set(map(tuple, line.get_xydata().tolist()))


def test_a_lacking_face_cuts_through_the_polygon():
    ax, line = drawn(fb.certify(CAFE, [1, 1, 0, 0]))
    assert points(line("polygon")) == {(1, 0), (1, 1), (0, 1), (-1, 0), (-1, -1), (0, -1)}
    assert points(line("signed")) == {(1, 0), (0, 1)}
    assert ax.get_title().startswith("Infeasible")
    assert {"tea", "−latte", "sip"} <= {text.get_text() for text in ax.texts}


@pytest.mark.parametrize("make", [fb.certify, lambda A, x: fb.construct(A, x, 0.5)])
def test_the_certificate_touches_the_polygon_in_the_face(make):
    ax, line = drawn(make(CAFE, [0, -2, -3, 0]))
    assert points(line("signed")) == {(0, -1), (-1, -1)}
    ends = line("certificate").get_xy1(), line("certificate").get_xy2()
    np.testing.assert_allclose(np.array(ends)[:, 1], -1)
    assert ax.get_title().startswith("Feasible")


@pytest.mark.parametrize("A", [TALL, TALL[:2], scipy.sparse.csr_array(TALL)])
@pytest.mark.parametrize("lam", [0.2, 1.5, 9])
def test_the_ball_and_the_ellipse_touch_at_the_solution(A, lam):
    made = fb.solve(A, [2, -1, 1][: A.shape[0]], lam)
    ax, line = drawn(made)
    ball, ellipse = line("τ =").get_xydata(), line("σ =").get_xydata()
    np.testing.assert_allclose(np.abs(ball).sum(axis=1), made.tau)
    np.testing.assert_allclose(np.linalg.norm((A @ ellipse.T).T - made.b, axis=1), made.sigma)
    start, end = line("tangent").get_xy1(), line("tangent").get_xy2()
    np.testing.assert_allclose(start, made.x)
    normal = np.array([end[1] - start[1], start[0] - end[0]])
    assert ((ball - start) @ normal).max() < 1e-9 > ((start - ellipse) @ normal).max()
    assert line(f"λ = {lam:g}")
    assert ax.get_xlim()[0] < made.x[0] < ax.get_xlim()[1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("subject", "title"),
    [
        (lambda: fb.certify(TALL, [1, -1]), "The ball"),
        (lambda: fb.solve([[1, 2], [1, 2], [0, 0]], [3, 3, 1], 2), "The ball"),
        (lambda: fb.solve([[1, 2]], [0], 2), "The ball"),
        (lambda: fb.certify([[1, 2, -2], [1, 2, -2]], [1, 0, 0]), "Infeasible"),
        (lambda: fb.certify([[1], [2]], [-1]), "Feasible"),
        (lambda: fb.certify(np.zeros((2, 3)), [0, 0, 0]), "x = 0"),
    ],
)
def test_flat_shapes_are_drawn_too(subject, title):
    ax, _ = drawn(subject())
    assert ax.get_title().startswith(title)
    assert all(np.isfinite(line.get_xydata()).all() for line in ax.get_lines())


@pytest.mark.parametrize(
    ("subject", "words"),
    [
        (lambda: fb.certify(np.eye(3), [1, 0, 0]), "A is 3×3"),
        (lambda: fb.certify(CAFE, [1, 0, 0, 0], penalty=fb.L1([1, 2, 3, 4])), "plain"),
        (lambda: fb.certify(1j * TALL, [1, 0]), "real"),
        (lambda: fb.construct(TALL, [1, 0], 0.1, intercept=1), "plain"),
        (lambda: fb.solve(TALL, [1, 0, 1], 0.1, loss="logistic"), "plain"),
        (lambda: fb.certify(np.ones((3, 2)), [1, -1]), "infeasible, so there is no b"),
        (lambda: TALL, "must be an Instance"),
    ],
)
def test_what_has_no_picture_is_refused(subject, words):
    with pytest.raises(fb.InputError, match=words):
        lab.plot_geometry(subject())


def test_every_plot_draws_on_the_callers_axes():
    made, steps = (
        fb.construct(TALL, [1, 0], 0.5),
        fb.construct(np.eye(3), [1, 1, 2], 0.5, penalty=fb.TV(3)),
    )
    race = lab.race(made, "gpsr")
    plots = [
        (race.plot, 1),
        (race.plot, 3),
        (lab.Experiment("lambda", {"one": race, "two": race}).plot, 2),
        (lab.sweep(n=4, deltas=0.5, rhos=0.5, trials=1).plot, 1),
        (lambda ax: lab.plot_certificate(made, ax=ax), 1),
        (lambda ax: lab.plot_certificate(steps, ax=ax), 2),
    ]
    for plot, count in plots:
        axes = (figure := Figure()).subplots(1, count)
        assert plot(ax=axes) is figure
        assert all(ax.has_data() for ax in np.ravel(axes))
        assert not figure.legends + figure.texts
    for wrong in (Figure(), [], Figure().subplots(3)):
        with pytest.raises(fb.InputError, match="a list of 2 Axes"):
            lab.plot_certificate(made, ax=wrong)


@pytest.mark.parametrize(
    ("A", "b", "x"),
    [([[1, 0, 1], [0, 1, 1]], [2, 2], [1, 1, 0]), ([[1, 0], [0, 1]], [3, 0], [1, 0])],
)
def test_an_x_that_is_not_the_solution_is_not_drawn_as_one(A, b, x):
    with pytest.raises(fb.InputError, match="not the solution"):
        lab.plot_geometry(fb.Instance(A, b, x, None, 1))
