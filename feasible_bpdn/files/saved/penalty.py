"""A penalty as plain data, and back."""

import re
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import as_vector
from feasible_bpdn.errors import InputError
from feasible_bpdn.files.variables import as_stored_matrix
from feasible_bpdn.penalties import (
    L1,
    SLOPE,
    TV,
    Analysis,
    Bounds,
    Groups,
    Joint,
    Nuclear,
    Penalty,
    Sum,
)

_KINDS: dict[str, Any] = {
    cls.kind: cls for cls in (L1, Groups, Joint, TV, Analysis, Nuclear, Sum, Bounds, SLOPE)
}
_REPEAT = re.compile(r"_\d+$")  # sets apart the arrays that have one role, as D and D_2


def penalty_record(penalty: Penalty) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the penalty's description, and the arrays that it names."""
    arrays: dict[str, Any] = {}
    return _described(penalty, arrays), arrays


def _described(penalty: Penalty, arrays: dict[str, Any]) -> dict[str, Any]:
    """Return the description, and add the penalty's arrays under names that are still free."""
    if type(penalty) not in _KINDS.values():
        raise InputError(
            f"the penalty is a {type(penalty).__name__}, which is code and cannot be saved; "
            "save A, b and x yourself, or use only the package's own penalties"
        )
    parameters, own = penalty.parameters(), {}
    parts: tuple[Penalty, ...] = ()
    if "weights" in parameters:
        own["weights"] = parameters.pop("weights")
    if isinstance(parameters.get("groups"), list):
        lists = parameters.pop("groups")
        own["group_sizes"] = np.array([len(group) for group in lists])
        own["group_columns"] = np.concatenate(lists)
    for side in ("lower", "upper"):  # a saved array is finite, so another says where it counts
        if isinstance(parameters.get(side), np.ndarray):
            is_finite = np.isfinite(bound := parameters.pop(side))
            own |= {side: np.where(is_finite, bound, 0), f"has_{side}": 1.0 * is_finite}
    if isinstance(penalty, Analysis):
        parameters, parts = {"shape": penalty.D.shape}, (penalty.penalty,)
        own["D"] = as_stored_matrix(penalty.D.copy(), "D")
    if isinstance(penalty, Sum):
        factors, parts = zip(*penalty.summands, strict=True)
        parameters = {"factors": factors}

    names = [_free_name(role, arrays) for role in own]
    arrays.update(zip(names, own.values(), strict=True))
    description = {"kind": penalty.kind, "parameters": parameters, "arrays": names}
    return description | ({"parts": [_described(part, arrays) for part in parts]} if parts else {})


def _free_name(role: str, taken: dict[str, Any]) -> str:
    names = (role if number == 1 else f"{role}_{number}" for number in count(1))
    return next(name for name in names if name not in taken)


def penalty_arrays(description: dict[str, Any]) -> list[str]:
    """Return the names of the arrays of the penalty with this description, and of its parts."""
    inner = (name for part in description.get("parts", ()) for name in penalty_arrays(part))
    return [*description.get("arrays", ()), *inner]


def saved_penalty(description: dict[str, Any], read: Callable[..., Any]) -> Penalty:
    """Return the penalty with this description.

    `read` returns an array, given its name and, for a sparse one, its shape.
    """
    if (kind := _KINDS.get(description["kind"])) is None:
        raise InputError(
            f"the penalty {description['kind']!r} is unknown; upgrade to a newer feasible_bpdn"
        )
    parameters = description["parameters"]
    parts = [saved_penalty(part, read) for part in description.get("parts", ())]
    if kind is Sum:
        return Sum(zip(parameters["factors"], parts, strict=True))
    if kind is Analysis:
        (name,), (inner,) = description["arrays"], parts
        return Analysis(as_stored_matrix(read(name, parameters["shape"]), name), inner)

    arrays: dict[str, Any] = {
        _REPEAT.sub("", name): as_vector(read(name), name) for name in description["arrays"]
    }
    if "group_sizes" in arrays:
        sizes, columns = (
            as_whole(arrays.pop(name), name) for name in ("group_sizes", "group_columns")
        )
        if sizes.sum() != columns.size:
            raise InputError("group_sizes do not add up to the length of group_columns; mend one")
        arrays["groups"] = np.split(columns, sizes.cumsum()[:-1])
    for side, absent in (("lower", -np.inf), ("upper", np.inf)):
        if side in arrays:
            arrays[side] = np.where(arrays.pop(f"has_{side}"), arrays[side], absent)
    return kind(**parameters, **arrays)


def as_whole(values: np.ndarray, name: str) -> np.ndarray:
    """Return as integers what a container stores as doubles."""
    if np.iscomplexobj(values) or (values % 1).any():
        raise InputError(f"{name} must hold whole numbers; save the instance again")
    return values.astype(np.intp)
