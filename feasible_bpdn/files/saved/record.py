"""The saved instance: what all three containers hold. See docs/saved-instances.md."""

import hashlib
import json
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from feasible_bpdn.base.arguments import as_numbers, as_positive, as_real, as_vector
from feasible_bpdn.base.labels import Labels, aligned
from feasible_bpdn.base.version import __version__
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.saved.penalty import (
    as_whole,
    penalty_arrays,
    penalty_record,
    saved_penalty,
)
from feasible_bpdn.files.variables import Variables, as_stored_matrix, require_room
from feasible_bpdn.instances.instance import Instance, remember_bound
from feasible_bpdn.instances.transforms import Transform, rebuild
from feasible_bpdn.linear import as_matrix
from feasible_bpdn.losses import LOSSES, Huber, Misfit
from feasible_bpdn.penalties import L1, Penalty
from feasible_bpdn.problem.form import as_intercept

FORMAT = "feasible-bpdn-instance"
COMPRESSED = ("data", "indices", "indptr")  # the arrays that hold a sparse matrix in .npz
VERSION = 4
# All that a reader of version 1 can rebuild. These never grow.
_VERSION_1_TRANSFORMS = {
    "dct": {"n", "rows", "weights"},
    "two-bases": {"k", "weights"},
    "banded": {"n", "bandwidth", "weights"},
}
_VERSION_2_PENALTIES = ("l1", "groups", "joint")
_VERSION_3_PENALTIES = (*_VERSION_2_PENALTIES, "tv", "analysis", "nuclear", "sum")
_NUMBERS = {"f": "real", "c": "complex"}


class Record(NamedTuple):
    """An instance as plain data: a JSON description, named arrays and named numbers."""

    description: dict[str, Any]
    arrays: dict[str, Any]
    numbers: dict[str, float]


def to_record(instance: Instance) -> Record:
    """Return all that is saved of a checked instance, in the oldest version that holds it."""
    description, arrays = _contents(instance)
    bound = instance.error_bound  # older readers ignore both keys
    description["error_bound"] = bound if bound < np.inf else None
    description["checksum"] = _checksum(description, arrays, instance.lam)
    numbers = {
        "lambda": float(instance.lam),
        "sigma": instance.sigma,
        "tau": instance.tau,
        "optimal_value": float(instance.qp.optimal_value),
    }
    return Record(description, arrays, numbers)


def _checksum(description: dict[str, Any], arrays: dict[str, Any], lam: float) -> str:
    """Return a digest of the error bound and of all that it depends on."""
    model = [description.get(key) for key in ("matrix", "penalty", "loss", "error_bound")]
    model += [description["delta"]] if "delta" in description else []
    digest = hashlib.sha1(json.dumps([float(lam), *model]).encode(), usedforsecurity=False)
    for _, value in sorted(arrays.items()):
        parts = (
            [getattr(value, key) for key in COMPRESSED] if scipy.sparse.issparse(value) else [value]
        )
        for part in parts:
            kind = "<c16" if np.iscomplexobj(part) else "<f8"
            digest.update(np.ascontiguousarray(part, kind).data)
    return digest.hexdigest()


def _contents(instance: Instance) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the description and the arrays."""
    matrix, arrays = _matrix_record(instance.A)
    try:
        origin = json.loads(json.dumps(instance.origin, allow_nan=False, default=_plain))
    except (TypeError, ValueError) as error:
        raise InputError(f"origin cannot be saved as JSON ({error}); keep it plain") from error
    description = {
        "format": FORMAT,
        "version": 1,
        "written_by": f"feasible_bpdn {__version__}",
        "matrix": matrix,
        "origin": origin,
    }
    names = instance.matrix.column_labels
    if names and all(isinstance(name, str) for name in names):  # a key that older readers ignore
        description["column_names"] = names
    if not _fits_version_1(instance):
        penalty, its_arrays = penalty_record(instance.penalty)
        fitted = instance.intercept is not None
        description |= {"version": 2, "penalty": penalty, "intercept": fitted}
        arrays |= its_arrays | ({"intercept": np.atleast_1d(instance.intercept)} if fitted else {})
        if penalty["kind"] not in _VERSION_2_PENALTIES or not _is_least_squares(instance):
            optional = {"u": instance.u, "sample_weight": instance.sample_weight}
            description |= {"version": 3, **loss_record(instance.loss)}
            if "delta" in description or instance.offset is not None or _is_newer(penalty):
                description["version"], optional["offset"] = 4, instance.offset
            description |= {name: value is not None for name, value in optional.items()}
            arrays |= {name: value for name, value in optional.items() if value is not None}
    return description, arrays | {name: getattr(instance, name) for name in "bxy"}


def loss_record(loss: Any) -> dict[str, Any]:
    """Return the description of a loss, which is a name or a `Huber`; refuse any other."""
    if type(loss) is Huber:
        return {"loss": loss.name, "delta": loss.delta}
    if not isinstance(loss, str):
        raise InputError(
            f"the loss is a {type(loss).__name__}, which is code and cannot be saved; "
            "save A, b and x yourself, or use one of the package's own losses"
        )
    return {"loss": loss}


def _is_newer(penalty: dict[str, Any]) -> bool:
    """Tell whether version 3 lacks the penalty with this description, or a part of it."""
    parts = penalty.get("parts", ())
    return penalty["kind"] not in _VERSION_3_PENALTIES or any(map(_is_newer, parts))


def _fits_version_1(instance: Instance) -> bool:
    A = instance.A
    if isinstance(A, Transform) and A.parameters().keys() != _VERSION_1_TRANSFORMS.get(A.kind):
        return False
    is_real = not np.iscomplexobj(instance.b)  # b is complex if anything is
    is_plain = instance.intercept is None and instance.penalty == L1()
    return is_real and is_plain and _is_least_squares(instance)


def _is_least_squares(instance: Instance) -> bool:
    return instance.loss == "squared" and instance.sample_weight is instance.offset is None


def has_more_than_l1(description: dict[str, Any]) -> bool:
    """Tell whether a saved instance has an intercept, or a penalty other than the ℓ1 norm."""
    plain, _ = penalty_record(L1())
    return bool(description.get("intercept")) or description.get("penalty", plain) != plain


def array_names(description: dict[str, Any]) -> list[str]:
    """Return the names of the arrays in the record that has this description."""
    matrix = description["matrix"]
    return [
        *([f"A_{name}" for name in matrix["arrays"]] if "arrays" in matrix else ["A"]),
        *penalty_arrays(description.get("penalty", {})),
        *(name for name in ("intercept", "u", "sample_weight", "offset") if description.get(name)),
        *"bxy",
    ]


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
        "arrays": {name: _NUMBERS.get(a.dtype.kind, "integer") for name, a in arrays.items()},
    }
    if tables := [name for name, value in arrays.items() if value.ndim > 1]:
        matrix["tables"] = tables
    return matrix, {f"A_{name}": value for name, value in arrays.items()}


def find_description(variables: Variables) -> dict[str, Any] | None:
    """Return the description of a saved instance, or None if this is someone else's file."""
    try:
        description = json.loads(str(variables["description"].read()))
    except (KeyError, InputError, json.JSONDecodeError):
        return None
    if not isinstance(description, dict) or description.get("format") != FORMAT:
        return None
    if description.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"the file has format version {description.get('version')}, and feasible_bpdn "
            f"{__version__} reads up to version {VERSION}; upgrade to a newer feasible_bpdn"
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
            values = as_numbers(_part(variables, f"A_{name}"), name)
            values = values if name in matrix.get("tables", ()) else values.flatten()
            parameters[name] = as_whole(values, name) if kind == "integer" else values
        return rebuild(matrix["kind"], parameters)
    return as_stored_matrix(_part(variables, "A", shape), "A")


def saved_names(description: dict[str, Any]) -> Labels:
    """Return the names of the columns of a saved instance's A, if it has any."""
    if (names := description.get("column_names")) is None:
        return None
    is_text = isinstance(names, list) and all(isinstance(name, str) for name in names)
    if not is_text or len(names) != description["matrix"]["shape"][1]:
        raise InputError("column_names must list one name for each column of A; mend or remove it")
    return tuple(names)


def saved_differences(description: dict[str, Any], variables: Variables) -> Any:
    """Return the D of a saved instance whose penalty is `Analysis` or `TV`."""
    if description.get("penalty", {}).get("kind") not in ("analysis", "tv"):
        raise InputError(
            "this instance's penalty is neither Analysis nor TV, so it has no one D; "
            "pass a file that holds the matrix"
        )
    penalty: Any = saved_penalty(description["penalty"], partial(_part, variables))
    return penalty.D.copy()


def from_record(description: dict[str, Any], variables: Variables) -> Instance:
    """Return the saved instance. σ, τ and the optimal value are derived, so they are not read."""
    A = saved_matrix(description, variables)
    (k, n), part = A.shape, partial(_part, variables)
    penalty: Penalty = L1()
    intercept, u, misfit = None, None, Misfit()
    if description["version"] > 1:
        penalty = saved_penalty(description["penalty"], part)
        intercept = (
            as_intercept(part("intercept"), penalty.tasks) if description["intercept"] else None
        )
    if description["version"] > 2:
        if (loss := description["loss"]) not in (*LOSSES, Huber.name):
            raise InputError(f"the loss {loss!r:.40} is unknown; upgrade to a newer feasible_bpdn")
        weights = part("sample_weight") if description["sample_weight"] else None
        offset = part("offset") if description["version"] > 3 and description["offset"] else None
        loss = Huber(description["delta"]) if loss == Huber.name else loss
        misfit = Misfit.of(loss, weights, k, None, offset)
        R = penalty.regulariser(n, penalty.tasks or 1)  # refuses a penalty that does not fit A
        if description["u"] and R.D is not None:
            u = as_real(as_vector(part("u"), "u"), "u")
            if u.size != R.D.shape[0]:
                raise InputError(
                    f"u has {u.size} entries but D has {R.D.shape[0]} rows; save the instance again"
                )
    names = saved_names(description)
    instance = Instance(
        A=A if names is None else as_matrix(A, labels=(None, names)),
        b=aligned(part("b"), "b", k, None, "row", penalty.tasks),
        x=aligned(part("x"), "x", n, None, "column", penalty.tasks),
        y=aligned(part("y"), "y", k, None, "row", penalty.tasks),
        lam=as_positive(part("lambda"), "lambda"),
        origin=description["origin"],
        penalty=penalty,
        intercept=intercept,
        u=u,
        **misfit.arguments,
    )
    # The bound of a file that was edited is computed anew.
    if "checksum" in description and "error_bound" in description:
        own, arrays = _contents(instance)
        own["error_bound"] = bound = description["error_bound"]
        if description["checksum"] == _checksum(own, arrays, instance.lam):
            remember_bound(instance, np.inf if bound is None else float(bound))
    return instance


def _part(variables: Variables, name: str, shape: Any = None) -> Any:
    """Return an array. One with a `shape` may be stored as compressed columns."""
    if shape is not None and f"{name}_indptr" in variables:
        parts = tuple(_part(variables, f"{name}_{key}") for key in COMPRESSED)
        return scipy.sparse.csc_array(parts, shape=tuple(shape))
    if name not in variables:
        raise InputError(f"{name} is missing, so the instance is truncated; copy or save it again")
    return variables[name].read()
