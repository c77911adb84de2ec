"""Loading an instance: one that `save` wrote, or someone else's reference solution."""

from feasible_bpdn.arguments import as_numbers, as_positive
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.options import PathLike, Request, as_path
from feasible_bpdn.files.recognition import identify, read_content
from feasible_bpdn.files.saved.record import find_description, from_record
from feasible_bpdn.files.streams import blaming
from feasible_bpdn.files.variables import (
    Variables,
    as_stored_matrix,
    as_stored_vector,
    listing,
    named,
)
from feasible_bpdn.instances.instance import Instance

# Not alpha, which scikit-learn scales by the number of rows, nor tau, which may be ‖x‖₁.
_OTHER_NAMES = {
    "A": ("Phi", "X", "K", "D"),
    "b": ("y", "f", "rhs"),
    "x": ("xstar", "x_star", "xopt", "x_opt", "xsol", "x_sol", "xref", "x_ref", "beta"),
    "lambda": ("lam", "lambda_", "lambd", "lmbda", "lmbd", "Lambda", "mu"),
}


def load(path: PathLike) -> Instance:
    """Load an instance, bit for bit as it was saved. Nothing is verified.

    Parameters
    ----------
    path : str or path
        What `save` wrote, or a .mat, .npz or HDF5 file with A, b, x and λ under their usual names.
        Such a foreign file gets y = (b − Ax)/λ, and ``origin["foreign"]`` is True.

    Returns
    -------
    Instance

    Raises
    ------
    InputError
        If the file is incomplete, damaged, or of a newer format version.
    """
    request = Request(as_path(path))
    with blaming(request.path):
        kind = identify(request)
        if kind not in ("folder", "npz", "matlab", "hdf5", "octave"):
            raise InputError(
                "this is not an instance; pass a saved file or folder, "
                "or a .mat, .npz or HDF5 file with A, b, x, lambda"
            )
        variables = read_content(kind, request)
        if description := find_description(variables):
            return from_record(description, variables)
        return _from_foreign(variables, request)


def _from_foreign(variables: Variables, request: Request) -> Instance:
    # The four are taken from one struct, or the top level, where possible: not a stray info.x.
    scopes = dict.fromkeys(["", *(name[: name.rfind(".") + 1] for name in variables)])
    scope = max(scopes, key=lambda s: sum(bool(_within(variables, s, r)) for r in _OTHER_NAMES))
    names = {role: _find(variables, scope, role) for role in _OTHER_NAMES}
    values = {role: variables[name].read() for role, name in names.items()}
    A = as_stored_matrix(values["A"], names["A"])
    b = as_stored_vector(values["b"], names["b"], A.shape[0], "row")
    x = as_stored_vector(values["x"], names["x"], A.shape[1])
    lam = as_positive(values["lambda"], names["lambda"])
    if renamed := [f"{name} as {role}" for role, name in names.items() if name != role]:
        request.warn(f"read {', '.join(renamed)}")
    y = as_numbers((b - A @ x) / lam, "(b − Ax)/λ")
    origin = {"foreign": True, "file": request.path.name, "variables": names}
    return Instance(A=A, b=b, x=x, y=y, lam=lam, origin=origin)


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
