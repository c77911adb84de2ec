"""Version 1 of the saved instance: what all three containers hold. See docs/formats.md."""

import json
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from feasible_bpdn.arguments import as_positive, as_vector
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.variables import Variables, as_stored_matrix, require_room
from feasible_bpdn.instances.instance import Instance
from feasible_bpdn.instances.transforms import Transform, rebuild
from feasible_bpdn.version import __version__

FORMAT = "feasible-bpdn-instance"
VERSION = 1


class Record(NamedTuple):
    """An instance as plain data: a JSON description, named arrays and named numbers."""

    description: dict[str, Any]
    arrays: dict[str, Any]
    numbers: dict[str, float]


def to_record(instance: Instance) -> Record:
    """Return all that is saved of an instance."""
    matrix, arrays = _matrix_record(instance.A)
    try:
        origin = json.loads(json.dumps(instance.origin, allow_nan=False, default=_plain))
    except (TypeError, ValueError) as error:
        raise InputError(f"origin cannot be saved as JSON ({error}); keep it plain") from error
    description = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"feasible_bpdn {__version__}",
        "matrix": matrix,
        "origin": origin,
    }
    numbers = {
        "lambda": float(instance.lam),
        "sigma": instance.sigma,
        "tau": instance.tau,
        "optimal_value": float(instance.qp.optimal_value),
    }
    return Record(description, arrays | {name: getattr(instance, name) for name in "bxy"}, numbers)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")


def _matrix_record(A: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    shape = [int(length) for length in A.shape]
    if isinstance(A, np.ndarray):
        return {"storage": "dense", "shape": shape}, {"A": A}
    if scipy.sparse.issparse(A):
        return {"storage": "sparse", "shape": shape}, {"A": as_stored_matrix(A.copy(), "A")}
    if not isinstance(A, Transform):
        raise InputError(
            f"A is a {type(A).__name__}, which is code and cannot be saved; build the instance "
            "from an array or a sparse matrix, or save b, x and y yourself"
        )
    values = {name: np.asarray(value) for name, value in A.parameters().items()}
    arrays = {name: value for name, value in values.items() if value.ndim}
    matrix = {
        "storage": "transform",
        "shape": shape,
        "kind": A.kind,
        "parameters": {name: value.item() for name, value in values.items() if not value.ndim},
        "arrays": {
            name: "real" if a.dtype.kind == "f" else "integer" for name, a in arrays.items()
        },
    }
    return matrix, {f"A_{name}": value for name, value in arrays.items()}


def find_description(variables: Variables) -> dict[str, Any] | None:
    """Return the description of a saved instance, or None if this is someone else's file."""
    try:
        description = json.loads(str(variables["description"].read()))
    except (KeyError, InputError, json.JSONDecodeError):
        return None
    if not isinstance(description, dict) or description.get("format") != FORMAT:
        return None
    if description.get("version") != VERSION:
        raise InputError(
            f"the file has format version {description.get('version')}, and feasible_bpdn "
            f"{__version__} reads version {VERSION}; upgrade to a newer feasible_bpdn"
        )
    return description


def saved_matrix(description: dict[str, Any], variables: Variables) -> Any:
    """Return a saved instance's A: an ndarray, a csc_array or a transform."""
    matrix = description["matrix"]
    shape = tuple(matrix["shape"])
    require_room((sum(shape),))  # x and b
    if matrix["storage"] == "transform":
        parameters = dict(matrix["parameters"])
        for name, kind in matrix["arrays"].items():
            values = as_vector(_part(variables, f"A_{name}"), name)
            parameters[name] = values.astype(np.intp) if kind == "integer" else values
        return rebuild(matrix["kind"], parameters)
    if "A_indptr" in variables:
        parts = tuple(_part(variables, f"A_{name}") for name in ("data", "indices", "indptr"))
        return as_stored_matrix(scipy.sparse.csc_array(parts, shape=shape), "A")
    return as_stored_matrix(_part(variables, "A"), "A")


def from_record(description: dict[str, Any], variables: Variables) -> Instance:
    """Return the saved instance. σ, τ and the optimal value are derived, so they are not read."""
    A = saved_matrix(description, variables)
    k, n = A.shape
    return Instance(
        A=A,
        b=as_vector(_part(variables, "b"), "b", k, "row"),
        x=as_vector(_part(variables, "x"), "x", n),
        y=as_vector(_part(variables, "y"), "y", k, "row"),
        lam=as_positive(_part(variables, "lambda"), "lambda"),
        origin=description["origin"],
    )


def _part(variables: Variables, name: str) -> Any:
    if name not in variables:
        raise InputError(f"{name} is missing, so the instance is truncated; copy or save it again")
    return variables[name].read()
