import ast
from pathlib import Path

import pytest

import feasible_bpdn
from feasible_bpdn.base.spelling import spelled
from feasible_bpdn.base.tables import table


@pytest.mark.parametrize(
    ("text", "encoding", "expected"),
    [
        ("λ = 1, σ ≥ 2, 3×4", "cp1252", "lambda = 1, sigma >= 2, 3×4"),
        ("b = λy − Aᵀ‖x‖₁, Θ ≤ 10⁸", "ascii", "b = lambda*y - A'||x||_1, Theta <= 10^8"),
        ("Aᴴy ∈ ∂R, Σ ω‖y‖₂, x̂", "cp1252", "A'y in subdiff R, sum omega||y||_2, x_hat"),
        ("λ ≥ 名", "utf-8", "λ ≥ 名"),
        ("é 名", "cp1252", r"é \u540d"),
        ("bad\udcff.csv", "utf-8", r"bad\udcff.csv"),
    ],
)
def test_spelled(text, encoding, expected):
    assert spelled(text, encoding) == expected


def test_every_symbol_in_the_package_has_a_spelling():
    sources = (path.read_text("utf-8") for path in Path(feasible_bpdn.__path__[0]).rglob("*.py"))
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
    symbols = {symbol for text in texts if isinstance(text, str) for symbol in text}
    assert [s for s in symbols if s.isprintable() and "\\" in spelled(s, "ascii") != s] == []


def test_a_table_keeps_odd_names_on_their_line():
    assert table([["a\nb", "1"], ["名", "22"]]).splitlines() == [r"a\nb   1", "名    22"]


def test_a_wide_table_continues_below():
    rows = [[name, *(f"{name}{place}" * 5 for place in range(9))] for name in "ab"]
    lines = table(rows).splitlines()
    assert max(map(len, lines)) <= 80
    for name, *cells in rows:
        assert [cell for line in lines if line[0] == name for cell in line.split()[1:]] == cells
