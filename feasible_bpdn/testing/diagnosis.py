"""Which problem a wrong answer solves instead."""

import math

import numpy as np

from feasible_bpdn.arguments import Array
from feasible_bpdn.instances.formulations import Formulation

_OPTIMAL = 0.02  # how far an answer may miss the optimality conditions and still be recognised
_CLEAR = 10  # the parameter must be off by this many times that miss


def diagnose(problem: Formulation, x: Array) -> str | None:
    """Say so if x solves the problem for another parameter, or with an intercept."""
    matrix, symbol, given = problem.matrix, problem.symbol, problem.parameter
    residual = problem.b - matrix.dot(x)
    if not x.any():
        return _zero(problem)
    lam, miss = _penalty(matrix.tdot(residual), x)
    implied = {"qp": lam, "bp": np.linalg.norm(residual), "ls": np.abs(x).sum()}[problem.name]
    if given > 0 and miss <= _OPTIMAL and abs(implied / given - 1) > _CLEAR * miss + 1e-6:
        ratio = float(implied / given)
        for factor, name in _mistakes(problem):
            if math.isclose(ratio, factor, rel_tol=_OPTIMAL + miss):
                return f"it solves the problem for {name}"
        return f"it solves the problem for {ratio:.6g}·{symbol}"
    centred = _penalty(matrix.tdot(residual - residual.mean()), x)[1]
    if _CLEAR * centred < min(miss, _OPTIMAL):
        return "it solves a problem with an intercept; fit none"
    return None


def _penalty(gradient: Array, x: Array) -> tuple[float, float]:
    """Return the λ that best fits gradient ∈ λ·Sign(x), and the relative miss: 0 if it holds."""
    lam = float(gradient @ x / np.abs(x).sum())
    return lam, float(np.abs(gradient).max()) / lam - 1 if lam > 0 else math.inf


def _mistakes(problem: Formulation) -> list[tuple[float, str]]:
    """Return the usual factors on the parameter, each with its name and likely cause."""
    k, given = problem.matrix.shape[0], problem.parameter
    if problem.name == "bp":
        return [
            (given**-0.5, "√σ: σ bounds ‖Ax − b‖₂, not its square"),
            (given, "σ²: σ bounds ‖Ax − b‖₂, not its square root"),
        ]
    if problem.name == "ls":
        return []
    return [
        (2, "2λ: is λ doubled, or the ½ in ½‖Ax − b‖² applied twice?"),
        (1 / 2, "λ/2: is the ½ in ½‖Ax − b‖² missing? Then pass 2λ"),
        (k, f"kλ, with k = {k} rows: is the loss divided by k, as in scikit-learn? Then pass λ/k"),
        (1 / k, f"λ/k, with k = {k} rows: is λ divided by k although the loss is not?"),
    ]


def _zero(problem: Formulation) -> str:
    if problem.name != "qp":
        return "it is zero"
    least = np.abs(problem.matrix.tdot(problem.b)).max() / problem.parameter
    return f"it is zero, which solves the problem for {least:.3g}·λ and above"
