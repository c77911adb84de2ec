"""A penalty in words, for readers who do not know its Python name."""

from typing import Any

from feasible_bpdn.penalties.penalty import Penalty


def in_words(penalty: Penalty, of: str = "x") -> str:
    """Return a phrase such as "the weighted ℓ1 norm, with x ≥ 0". It is applied to `of`."""
    return " + ".join(f"{a:g} × " * (a != 1) + _term(one, of) for a, one in penalty.summands)


def _term(penalty: Penalty, of: str) -> str:
    """Name a penalty that is no sum. It is applied to `of`."""
    given: dict[str, Any] = penalty.parameters()
    weighted, shape = "weighted " * ("weights" in given), "×".join(map(str, penalty.shape or ()))
    match penalty.kind:
        case "l1" if "positive" in given and weighted and not given["weights"].any():
            return f"the constraint {of} ≥ 0"
        case "l1":
            norm = f"elastic net with ridge {given['ridge']:g}" if "ridge" in given else "ℓ1 norm"
            return f"the {weighted}{norm}" + f", with {of} ≥ 0" * ("positive" in given)
        case "groups":
            groups = given["groups"]
            which = f"groups of {groups}" if isinstance(groups, int) else f"{len(groups):,} groups"
            return f"the {weighted}sum of the norms of {which}"
        case "joint":
            return f"the sum of the norms of x's rows, for {penalty.tasks} tasks"
        case "tv":
            return f"the {'anisotropic ' * ('isotropic' in given)}total variation of {shape} values"
        case "nuclear":
            return f"the nuclear norm of a {shape} matrix"
        case "slope":
            return "the sorted ℓ1 norm"
        case "bounds":
            low, high = (_bound(given.get(side), side) for side in ("lower", "upper"))
            return (
                f"the constraint {low and f'{low} ≤ '}{of}{high and f' ≤ {high}'}" if given else "0"
            )
        case "analysis":
            inner, (m, n) = given.get("penalty"), given["D"].shape
            if inner is None:
                return f"the ℓ1 norm of Dx, for a {m}×{n} D"
            return f"({in_words(inner, 'Dx')}) applied to Dx, for a {m}×{n} D"
    return repr(penalty)


def _bound(value: Any, name: str) -> str:
    return "" if value is None else f"{value:g}" if isinstance(value, float) else name
