import numpy as np
import pytest

from feasible_bpdn import lab

# For each panel: the shape, the number of nonzeros and λ.
SETUPS = {
    "lambda": [((200, 1000), 20, lam) for lam in (1e-1, 1e-2, 1e-4)],
    "sparsity": [((200, 2000), s, 0.1) for s in (4, 80)],
    "dynamic-range": 3 * [((1000, 3000), 50, 0.1)],
    "coherence": 4 * [((300, 300), 30, 0.1)],
}


@pytest.fixture(scope="module")
def panels():
    return {name: [one for _, one in lab.paper_instances(name)] for name in lab.EXPERIMENTS}


@pytest.mark.parametrize("name", SETUPS)
def test_the_instances_have_the_papers_sizes_and_are_optimal(panels, name):
    assert [(one.A.shape, np.count_nonzero(one.x), one.lam) for one in panels[name]] == SETUPS[name]
    for one in panels[name]:
        w = one.A.T @ (one.b - one.A @ one.x) / one.lam
        np.testing.assert_allclose(w[one.x != 0], np.sign(one.x[one.x != 0]), atol=1e-8)
        assert np.abs(w[one.x == 0]).max() < 1


def test_dynamic_ranges_and_coherences_are_the_papers(panels):
    sizes = [np.abs(one.x[one.x != 0]) for one in panels["dynamic-range"]]
    assert [size.max() / size.min() for size in sizes] == pytest.approx([9, 701, 55_000])
    for one, band in zip(panels["coherence"], (5, 40, 100, 300), strict=True):
        unit = one.A / np.linalg.norm(one.A, axis=0)
        assert np.triu(unit.T @ unit, 1).max() == pytest.approx(np.sqrt(1 - 1 / band))


def test_smaller_lambda_slows_solvers_and_the_figure_shows_it():
    result = lab.paper("lambda", solvers=["fista", "fpc"])
    counts = [[run.iterations for run in one.runs] for one in result.races.values()]
    assert (np.diff(counts, axis=0) > 0).all()
    axes = result.plot().axes
    assert [ax.get_title() for ax in axes] == list(result.races)
    assert [[line.get_xdata()[-1] for line in ax.lines[1:]] for ax in axes] == counts
    styles = {(line.get_label(), line.get_color()) for ax in axes for line in ax.lines[1:]}
    assert len(styles) == 2
    assert {ax.get_yscale() for ax in axes} == {"log"}
