"""Someone else's reference solution: finding the problem among a file's variables."""

import re

from feasible_bpdn.base.arguments import as_numbers, as_positive, as_vector
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import Request
from feasible_bpdn.files.variables import Variables, as_stored_matrix, listing, named
from feasible_bpdn.instances.instance import Instance

# Not alpha, which scikit-learn scales by the number of rows, nor tau, which may be ‖x‖₁.
_OTHER_NAMES = {
    "A": ("Phi", "X", "K", "D"),
    "b": ("y", "f", "rhs"),
    "x": ("xstar", "x_star", "xopt", "x_opt", "xsol", "x_sol", "xref", "x_ref", "beta"),
    "lambda": ("lam", "lambda_", "lambd", "lmbda", "lmbd", "Lambda", "mu"),
}
# Names that suggest another problem than the plain one, in lower case and without underscores.
# None is read: what they mean varies between codes.
_HINTS = re.compile(
    r".*(weights?|intercept|groups?|ridge)|group.+|penalty.*|positive|nonneg.*|l1ratio|l2|"
    r"lam(bda)?2|omega|w|bias|offset|(a|b|beta)0|tasks|tv|(an)?isotropic"
)


def from_foreign(variables: Variables, request: Request) -> Instance:
    """Return the instance that these variables describe, with y = (b − Ax)/λ."""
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
    origin = {"foreign": True, "file": request.path.name, "variables": names}
    if ignored := [name for name in variables if _is_hint(name) and name not in names.values()]:
        origin["ignored"] = ignored
        request.warn(
            f"the problem was read without {', '.join(ignored)}; if that belongs to it, "
            "build an Instance with its penalty and intercept, and save that"
        )
    return Instance(A, b, x, as_numbers((b - A @ x) / lam, "(b − Ax)/λ"), lam, origin)


def _is_hint(name: str) -> bool:
    words = re.sub(r"\{\d+\}|\(\d+\)|_", "", name.lower()).split(".")
    return name.rpartition(".")[2] == "D" or any(map(_HINTS.fullmatch, words))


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
