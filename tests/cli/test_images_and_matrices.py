"""The options --tv, --anisotropic, --analysis and --nuclear."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from command import ask
from numpy.testing import assert_allclose

import feasible_bpdn as fb

IMAGE = np.array([[0.0, 0, 2, 2], [0, 0, 2, 2], [1, 1, 1, 2]])
D = np.diff(np.eye(12), 2, axis=0)
WEIGHTS = [1, 2, 1, 3, 1]
POSITIVE = fb.L1(np.zeros(12), positive=True)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = {"A": np.eye(12), "sum": np.ones((1, 12)), "image": IMAGE, "turned": IMAGE.T}
    for name, table in (tables | {"flat": IMAGE.ravel(), "D": D, "w": WEIGHTS}).items():
        np.savetxt(f"{name}.csv", table, "%g", ",")
    np.save("volume.npy", IMAGE.reshape(3, 2, 2))
    scipy.io.savemat("all.mat", {"A": np.eye(12), "D": D, "picture": IMAGE, "t": [1, 2]})
    Path("g.txt").write_text("1\n1\n2\n2\n3\n3\n4\n4\n5\n5\n")


@pytest.mark.parametrize(
    ("words", "penalty"),
    [
        ("image.csv --tv 3x4", fb.TV((3, 4))),
        ("flat.csv --tv 12", fb.TV(12)),
        ("all.mat --tv 3x4 --anisotropic --positive", fb.TV((3, 4), False) + POSITIVE),
        ("volume.npy --tv 3x2x2", fb.TV((3, 2, 2))),
        ("image.csv --nuclear 3x4", fb.Nuclear((3, 4))),
        ("flat.csv --analysis all.mat", fb.Analysis(D)),
        (
            "flat.csv --analysis D.csv --analysis-rows 1-5 --weights w.csv",
            fb.Analysis(D[:5], fb.L1(WEIGHTS)),
        ),
        (
            "flat.csv --analysis D.csv --groups 2 --positive",
            fb.Analysis(D, fb.Groups(2)) + POSITIVE,
        ),
        (
            "flat.csv --analysis D.csv --groups g.txt --weights w.csv",
            fb.Analysis(D, fb.Groups(np.arange(10).reshape(5, 2), WEIGHTS)),
        ),
    ],
)
def test_construct_builds_the_penalty_and_reads_x_in_its_shape(words, penalty):
    data, made = ask(f"construct A.csv {words} --lam 0.1 -o i.npz"), fb.load("i.npz")
    assert made.penalty == penalty
    assert made.x.tolist() == IMAGE.ravel().tolist()
    assert data["u"] == np.asarray(made.u).tolist()


def test_the_json_of_certify_holds_a_whole_certificate():
    data = ask("certify A.csv flat.csv --analysis D.csv")
    listed, z = data["penalty"]["D"], D @ IMAGE.ravel()
    found = scipy.sparse.coo_array((listed["values"], (listed["rows"], listed["columns"])))
    assert (found.toarray().tolist(), listed["shape"]) == (D.tolist(), [10, 12])
    assert_allclose(D.T @ data["u"], data["y"], atol=1e-12)
    assert_allclose(np.array(data["u"])[z != 0], np.sign(z[z != 0]))


def test_an_image_is_refuted_with_a_witness():
    h = np.array(ask("certify sum.csv image.csv --tv 3x4", 1)["witness"])
    assert abs(h.sum()) < 1e-12
    assert fb.TV((3, 4))(IMAGE.ravel() - 1e-3 * h) < fb.TV((3, 4))(IMAGE)


def test_there_is_no_proof():
    assert not ask("certify A.csv image.csv --tv 3x4 --prove", 3)["proof"]["proved"]


def test_generate_needs_no_shape_where_it_is_fixed():
    data = ask("generate identity --nuclear 4x5 -s 2 --lam 0.1 --seed 0")
    assert (data["shape"], data["sparsity"]) == ([20, 20], 2)
    ask("generate identity --tv 5x5 -s 3 --values signs --lam 0.1 --seed 0 -o i/")
    assert fb.load("i").penalty == fb.TV((5, 5))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("certify A.csv turned.csv --tv 3x4", "transpose it"),
        ("certify A.csv volume.npy --tv 2x2x3", "the penalty is for (2, 2, 3)"),
        ("certify A.csv image.csv --tv 12", "not a vector"),
        ("certify A.csv image.csv --tv 4x4", "takes 16 entries, but A has 12 columns"),
        ("certify A.csv image.csv --tv 3by4", "such as 100, 64x64"),
        ("certify A.csv image.csv --nuclear 12", "such as 50x40"),
        ("certify A.csv flat.csv --anisotropic", "add --tv"),
        ("certify A.csv flat.csv --tv 12 --nuclear 3x4", "cannot be combined with --nuclear"),
        ("certify A.csv flat.csv --tv 12 --weights w.csv", "cannot be combined with --weights"),
        ("certify A.csv flat.csv --tv 12 --tasks 2", "cannot be combined with --tv"),
        ("certify A.csv flat.csv --nuclear 3x4 --groups 2", "cannot be combined with --groups"),
        ("certify A.csv flat.csv --analysis D.csv --ridge 1", "cannot be combined with --ridge"),
        ("certify A.csv flat.csv --analysis D.csv --weights w.csv", "D has 10 rows"),
        ("construct A.csv image.csv --tv 3x4 --lam 1 --repair", "TV(shape=(3, 4))"),
        ("generate mask --tv 3x4 -s 1 --lam 1", "--shape 12x12"),
        ("generate identity --groups g.txt -s 1 --lam 1", "--shape 200x1000"),
        ("generate identity --tv 3x4 -s 1 --lam 1 --support face", "leave support out"),
        ("generate identity --tv 999999x999999 -s 1 --lam 1", "memory"),
    ],
)
def test_refusals(line, message):
    assert message in ask(line, 2)["error"]
