"""Someone else's reference solution: finding the problem among a file's variables."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from feasible_bpdn.arguments import as_number, as_numbers, as_positive, as_vector
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.variables import Variables, as_stored_matrix, listing, named
from feasible_bpdn.instances.instance import Instance
from feasible_bpdn.penalties import L1
from feasible_bpdn.penalties.real_form import as_intercept

# Not alpha, which scikit-learn scales by the number of rows, nor tau, which may be ‖x‖₁.
_OTHER_NAMES = {
    "A": ("Phi", "X", "K", "D"),
    "b": ("y", "f", "rhs"),
    "x": ("xstar", "x_star", "xopt", "x_opt", "xsol", "x_sol", "xref", "x_ref", "beta"),
    "lambda": ("lam", "lambda_", "lambd", "lmbda", "lmbd", "Lambda", "mu"),
}
# Names that suggest another problem than the plain one, in lower case and without underscores.
# Only weights, positive and intercept are read: what the others mean varies between codes.
_HINTS = re.compile(
    r".*(weights?|intercept|groups?|ridge)|group.+|penalty.*|positive|nonneg.*|l1ratio|l2|"
    r"lam(bda)?2|omega|w|bias|offset|(a|b|beta)0|tasks"
)


def from_foreign(variables: Variables, request: Request) -> Instance:
    """Return the instance that these variables describe, with y = (b − Ax − c)/λ."""
    # The four are taken from one struct, or the top level, where possible: not a stray info.x.
    scopes = dict.fromkeys(["", *(name[: name.rfind(".") + 1] for name in variables)])
    scope = max(scopes, key=lambda s: sum(bool(_within(variables, s, r)) for r in _OTHER_NAMES))
    names = {role: _find(variables, scope, role) for role in _OTHER_NAMES}
    values = {role: variables[name].read() for role, name in names.items()}
    A = as_stored_matrix(values["A"], names["A"])
    b = as_vector(values["b"], names["b"], A.shape[0], "row")
    x = as_vector(values["x"], names["x"], A.shape[1])
    lam = as_positive(values["lambda"], names["lambda"])
    if renamed := [f"{name} as {role}" for role, name in names.items() if name != role]:
        request.warn(f"read {', '.join(renamed)}")
    residual = b - A @ x
    readers: dict[str, Callable[[Any], Any]] = {
        "weights": lambda value: _weights(value, A.shape),
        "positive": lambda value: _positive(value, residual),
        "intercept": lambda value: _intercept(value, residual),
    }
    extras = {}
    for role, reader in readers.items():
        for name in [name for name in (scope + role, role) if name in variables][:1]:
            names[role] = name
            try:
                extras[role] = reader(variables[name].read())
                request.warn(f"read {name} as part of the problem; rename it if it is not")
            except InputError as error:
                request.warn(f"ignored {names.pop(role)}: {error}")
    origin = {"foreign": True, "file": request.path.name, "variables": names}
    if ignored := [name for name in variables if _is_hint(name) and name not in names.values()]:
        origin["ignored"] = ignored
        request.warn(
            f"the problem was read without {', '.join(ignored)}; if that belongs to it, "
            "build an Instance with its penalty and intercept, and save that"
        )
    intercept = extras.pop("intercept", None)
    y = as_numbers((residual - (intercept or 0)) / lam, "(b − Ax)/λ")
    return Instance(A, b, x, y, lam, origin, L1(**extras), intercept)


def _is_hint(name: str) -> bool:
    words = re.sub(r"\{\d+\}|\(\d+\)|_", "", name.lower()).split(".")
    return any(map(_HINTS.fullmatch, words))


def _weights(value: Any, shape: tuple[int, int]) -> Any:
    if shape[0] == shape[1]:
        raise InputError("A is square, so they might weight its rows or its columns")
    return L1(as_vector(value, "weights", shape[1])).weights


def _positive(value: Any, residual: np.ndarray) -> bool:
    if (flag := as_number(as_numbers(value, "positive"), "positive")) not in (0, 1):
        raise InputError("it is neither true nor false")
    if flag and np.iscomplexobj(residual):
        raise InputError("it has no meaning for a complex problem")
    return bool(flag)


def _intercept(value: Any, residual: np.ndarray) -> Any:
    """Return c. 0 and 1 may be flags: 0 means none, and 1 the c that fits best."""
    intercept = as_intercept(as_numbers(value, "intercept"), None)
    return residual.mean() if intercept == 1 else intercept or None


def _within(variables: Variables, scope: str, role: str) -> list[str]:
    if scope + role in variables:
        return [scope + role]
    return [scope + name for name in _OTHER_NAMES[role] if scope + name in variables]


def _find(variables: Variables, scope: str, role: str) -> str:
    others = [key for name in _OTHER_NAMES[role] for key in named(variables, name)]
    # Another struct's x is likely some solver's answer, so even a top-level xstar comes first.
    near = _within(variables, scope, role) or _within(variables, "", role)
    found = near or named(variables, role) or others
    if len(found) == 1:
        return found[0]
    fault = f"{' and '.join(found)} could each be {role}" if found else f"{role} is missing"
    raise InputError(
        f"{fault}; an instance needs variables named A, b, x and lambda (k·alpha, for "
        "scikit-learn's alpha), "
        f"and the file holds: {listing(variables)}"
    )
