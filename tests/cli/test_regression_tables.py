"""A statistician's table through the command: names, losses, weights and standardizing."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.preprocessing import StandardScaler
from typer.testing import CliRunner

import feasible_bpdn as fb
from feasible_bpdn.cli import app

RNG = np.random.default_rng(0)
A = RNG.normal(1, 1, (30, 3)) * [1, 10, 0.1] * (RNG.random((30, 3)) < 0.7)
Y, S = A @ [1, 0.1, 0] + RNG.normal(size=30), RNG.integers(0, 4, 30)
DATA = pd.DataFrame(A, columns=[*"abc"]).assign(y=Y, s=S, sick=np.where(Y > 1, "yes", "no"))
SMALL = "solve small.csv y --lam 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv", index=False)
    Path("small.csv").write_text(",a,=b,y\np,1,0,3\nq,0,1,2\n")


def ask(line, code=0, **files):
    for name, text in files.items():
        Path(f"{name}.csv").write_text(text)
    result = CliRunner().invoke(app, f"{line} --json", catch_exceptions=False)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout)


def test_vectors_go_by_name():
    assert ask(f"{SMALL} --weights v.csv", v=",w\n=b,5\na,1\n")["x"] == pytest.approx([2, 0])
    groups = "--groups g.csv --weights v.csv"
    assert ask(f"{SMALL} {groups}", g="u\nv\n", v=",w\nv,5\nu,1\n")["x"] == pytest.approx([2, 0])
    assert ask("solve small.csv v.csv --drop y --lam 1", v=",y\nq,2\np,3\n")["x"] == pytest.approx(
        [2, 1]
    )
    found = ask(f"{SMALL} --sample-weight v.csv", v=",s\nq,1\np,2\n")
    assert_allclose(found["x"], [2.5, 1])
    found = ask(f"{SMALL} --answer v.csv -o i.mat", v="=b,1\na,2\n")
    assert found["score"]["relative_error"] < 1e-15
    assert ask("score i.mat v.csv")["relative_error"] < 1e-15
    ask("construct small.csv v.csv --drop y --lam 1 -o j.npz")
    assert fb.load("j.npz").x.tolist() == [2, 1]


def test_row_numbers_of_r_are_not_taken_for_names():
    line, b = "solve m.csv v.csv --lam 1", '"","x"\n"1",5\n"2",3\n'
    assert "only positions" in ask(line, 2, m=",a,b\n2,1,0\n1,0,1\n", v=b)["error"]
    assert ask(line, m=",a,b\n2,1,0\n7,0,1\n")["x"] == pytest.approx([4, 2])
    groups = f"{SMALL} --groups g.csv --weights v.csv"
    assert ask(groups, g="1\n2\n", v=",w\n2,5\n1,1\n")["x"] == pytest.approx([2, 0])


def test_a_sorted_answer_with_only_numbers_for_names_is_refused():
    line = f"{SMALL} --answer v.csv"
    assert "in the order" in ask(line, 2, v="term,estimate\n1,1\n0,2\n")["error"]
    assert ask(line, v="term,estimate\n0,2\n1,1\n")["score"]["relative_error"] < 1e-15


def test_first_rows_of_mostly_words_are_no_titles():
    Path("m.csv").write_text("s,g,a,y\nn,m,1,2\ns,f,2,3\n,,3,4\ns,m,4,5\n")
    assert fb.read_matrix("m.csv", drop="s,g").tolist() == [[1, 2], [2, 3], [3, 4], [4, 5]]
    Path("m.csv").write_text("s,a\nplace,mg\nn,\ns,1\nn,2\n")
    assert fb.read_matrix("m.csv", drop="a", one_hot="s").tolist() == [[1, 0], [0, 1], [1, 0]]


def test_a_question_mark_among_codes_is_a_missing_cell():
    Path("m.csv").write_text("a,t\n5,3\n2,?\n4,7\n")
    found = fb.read_matrix("m.csv", one_hot="t", drop_incomplete=True)
    assert found.tolist() == [[5, 1, 0], [4, 0, 1]]


def test_a_table_may_hold_words_alone():
    line = "solve m.csv y --loss logistic --lam 0.25"
    assert "--one-hot" in ask(line, 2, m="Title\ncap,y\nflat top,yes\nbell,no\n")["error"]
    found = ask(f"{line} --one-hot cap")
    assert found["names"] == ["cap=bell", "cap=flat top"]
    assert_allclose(found["x"], [-np.log(3), np.log(3)])
    assert ask(f"{line} --one-hot cap", m="cap,y\nNone,yes\nbell,no\n")["shape"] == [2, 2]


def test_columns_of_one_name_are_groups_of_their_own():
    line = "solve m.csv y --lam 1 --one-hot s --groups factors"
    assert_allclose(ask(line, m="a,a,s,y\n9,0,n,10\n0,9,s,0\n")["x"], [89 / 81, 0, 0, 0])


def test_empty_text_in_parquet_is_a_missing_cell():
    pytest.importorskip("pyarrow")
    pd.DataFrame({"s": ["u", "", "v"]}).to_parquet("m.parquet")
    found = fb.read_matrix("m.parquet", one_hot="s", drop_incomplete=True)
    assert found.tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    "text",
    [
        '"","s","g","h","a"\n"1","n","m","u",1.5\n"2","s","f","v",2.5\n',  # R's write.csv
        '"";"s";"g";"h";"a"\n"1";"n";"m";"u";1,5\n"2";"s";"f";"v";2,5\n',
        "s,g,h,a\n36 months,m,u,1.5\n60 months,f,v,2.5\n",
        "s;g;h;a\nn;m;u;1,5\ns;f;v;2,5\n",
    ],
)
def test_columns_of_text_do_not_hide_the_delimiter(text):
    Path("m.csv").write_text(text)
    assert fb.read_matrix("m.csv", drop="s,g,h").tolist() == [[1.5], [2.5]]


def test_a_row_that_is_incomplete_in_one_file_goes_from_both():
    line = "solve m.csv v.csv --lam 1"
    error = ask(line, 2, m="a,b\n1,0\n,7\n0,1\n5,5\n", v="y\n3\n9\n2\nNA\n")["error"]
    assert "2 of 4 rows" in error
    assert ask(f"{line} --drop-incomplete")["x"] == pytest.approx([2, 1])


def test_factors_are_groups():
    found = ask("solve data.csv y --drop s --one-hot sick --groups factors --lam 1")
    assert found["names"] == ["a", "b", "c", "sick=no", "sick=yes"]
    assert found["penalty"]["groups"] == [[0], [1], [2], [3, 4]]


def test_coefficients_are_text_and_are_read_back():
    line = "solve small.csv y --lam 0.1 --intercept"
    found = ask(f"{line} -o c.csv")
    written = pd.read_csv("c.csv")
    assert written["term"].tolist() == ["(Intercept)", "a", "'=b"]
    assert written["estimate"].tolist() == pytest.approx(
        [found["intercept"], *found["x"]], 1e-14, 0
    )
    written[::-1].to_csv("r.csv", index=False)
    assert ask(f"{line} --answer r.csv")["score"]["relative_error"] < 1e-15
    assert "--force" in ask(f"{line} -o c.csv", 2)["error"]


@pytest.mark.parametrize("source", ["data.csv y --drop sick", "data.mat y"])
def test_standardize_with_sample_weights(source):
    constant = np.column_stack([A, np.full(30, 0.3)])
    scipy.io.savemat("data.mat", {"A": scipy.sparse.csc_array(constant), "y": Y, "s": S})
    found = ask(f"solve {source} --alpha 0.2 --intercept --standardize --sample-weight s")
    scaler = StandardScaler().fit(A, sample_weight=S)
    fit = Lasso(0.2, tol=1e-14).fit(scaler.transform(A), Y, sample_weight=S)
    assert_allclose(found["x"][:3], fit.coef_ / scaler.scale_, atol=1e-10)
    assert not any(found["x"][3:])


@pytest.mark.parametrize("b", ["sick --drop y", "sick.csv --drop y,sick"])
def test_logistic_regression_with_text_labels(b):
    DATA["sick"].to_csv("sick.csv", index=False)
    found = ask(f"solve data.csv {b} --loss logistic --C 0.5 --sample-weight s")
    fit = LogisticRegression(
        C=0.5, l1_ratio=1, solver="liblinear", fit_intercept=False, tol=1e-10, random_state=0
    )
    assert_allclose(found["x"], fit.fit(A, DATA["sick"], S).coef_[0], atol=1e-7)


@pytest.mark.parametrize(
    "line",
    [
        "construct data.csv +00 --columns a,b,c --sample-weight w.csv",
        "generate data.csv -s 1 --seed 0 --columns a,b,c --sample-weight w.csv",
        "generate gaussian --shape 30x3 -s 1 --seed 0 --sample-weight w.csv",
    ],
)
def test_making_instances_with_a_loss(line):
    np.savetxt("w.csv", S + 1)
    ask(f"{line} --loss poisson --lam 0.01 -o i.npz")
    made = fb.load("i.npz")
    assert (made.loss, made.sample_weight.tolist()) == ("poisson", (S + 1).tolist())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("sick --lam 1", "--loss logistic"),
        ("y --lam 1", "--one-hot sick"),
        ("y --drop sick --C 1", "--loss logistic"),
        ("y --drop sick --lam 1 --standardize --ridge 1", "--ridge"),
        ("y --drop sick --lam 1 --groups factors", "--one-hot"),
        ("y --drop sick --lam 1 --sample-weight t", "no file t"),
        ("y --lam 1 --sample-weight sick", "sample_weight holds the text"),
        ("y --lam 1 --one-hot y", "not in the matrix"),
    ],
)
def test_refusals(flags, message):
    assert message in ask(f"solve data.csv {flags}", 2)["error"]
