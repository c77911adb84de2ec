"""A penalty as plain data, and back."""

from collections.abc import Callable
from typing import Any

import numpy as np

from feasible_bpdn.base.arguments import as_vector
from feasible_bpdn.errors import InputError
from feasible_bpdn.penalties import L1, Groups, Joint, Penalty

_KINDS: dict[str, Any] = {cls.kind: cls for cls in (L1, Groups, Joint)}


def penalty_record(penalty: Penalty) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the penalty's description, and the arrays that it names."""
    if type(penalty) not in _KINDS.values():
        raise InputError(
            f"the penalty is a {type(penalty).__name__}, which is code and cannot be saved; "
            "use L1, Groups or Joint"
        )
    parameters, arrays = penalty.parameters(), {}
    if "weights" in parameters:
        arrays["weights"] = parameters.pop("weights")
    if isinstance(parameters.get("groups"), list):
        lists = parameters.pop("groups")
        arrays["group_sizes"] = np.array([len(group) for group in lists])
        arrays["group_columns"] = np.concatenate(lists)
    return {"kind": penalty.kind, "parameters": parameters, "arrays": list(arrays)}, arrays


def saved_penalty(description: dict[str, Any], read: Callable[[str], Any]) -> Penalty:
    """Return the penalty with this description, whose arrays `read` returns by name."""
    if description["kind"] not in _KINDS:
        raise InputError(
            f"the penalty {description['kind']!r} is unknown; upgrade to a newer feasible_bpdn"
        )
    arrays: dict[str, Any] = {name: as_vector(read(name), name) for name in description["arrays"]}
    if "group_sizes" in arrays:
        sizes, columns = (
            as_whole(arrays.pop(name), name) for name in ("group_sizes", "group_columns")
        )
        if sizes.sum() != columns.size:
            raise InputError("group_sizes do not add up to the length of group_columns; mend one")
        arrays["groups"] = np.split(columns, sizes.cumsum()[:-1])
    return _KINDS[description["kind"]](**description["parameters"], **arrays)


def as_whole(values: np.ndarray, name: str) -> np.ndarray:
    """Return as integers what a container stores as doubles."""
    if np.iscomplexobj(values) or (values % 1).any():
        raise InputError(f"{name} must hold whole numbers; save the instance again")
    return values.astype(np.intp)
