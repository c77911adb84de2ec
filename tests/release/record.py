"""What a release promises: its names, parameters, flags and seeded instances.

To record a release, run this file with that commit's package on the path:
``python tests/release/record.py > tests/release/COMMIT.json``.
"""

import dataclasses
import inspect
import json
import typing

import numpy as np
import typer

import feasible_bpdn as fb
from feasible_bpdn import lab, testing
from feasible_bpdn.cli import app

SHAPES = {"two-bases": (24, 48), "three-bases": (24, 72), "banded": (24, 24), "heaviside": (24, 24)}
# A wide family's random draws succeed at the first sparsity, and fail at the second.
SPARSITIES = (3, 18)


def parameters(function):
    """Return a row (name, kind, default) for each parameter, with **options spelled out."""
    rows = []
    for p in inspect.signature(function).parameters.values():
        options = typing.get_args(p.annotation) if p.kind is p.VAR_KEYWORD else ()
        if options:
            rows += [[name, "KEYWORD_ONLY", "optional"] for name in options[0].__annotations__]
        else:
            rows.append([p.name, p.kind.name, None if p.default is p.empty else repr(p.default)])
    return rows


def public_objects():
    """Return every exported object, and the classes of the results that functions return."""
    found = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (fb, lab, testing)
        for name in module.__all__
    }
    made = fb.construct(np.eye(2), [1, 0], 0.5)
    report = fb.verify(made)
    results = {
        "prepare()": made.matrix,
        "Instance.qp": made.qp,
        "Instance.bp": made.bp,
        "Instance.ls": made.ls,
        "verify()": report,
        "verify().optimality": report.optimality,
        "cross_check()": report.cross_check,
        "cross_check().rows": report.cross_check.rows[0],
        "score()": fb.score(made, made.x),
        "prove()": fb.prove(made),
    }
    return found | {name: type(value) for name, value in results.items()}


def interface():
    """Return the parameters of each public callable, and None for each other name."""
    names = {}
    for name, value in public_objects().items():
        exported = name.startswith("feasible_bpdn")
        record = dataclasses.is_dataclass(value) and exported
        names[name] = parameters(value) if inspect.isfunction(value) or record else None
        if isinstance(value, tuple):
            names |= {f"{name}[{item}]": None for item in value}
        if name == "prepare()":  # the rest of it is internal
            names |= {
                f"{name}.{member}": None for member in ("dot", "tdot") if hasattr(value, member)
            }
        elif inspect.isclass(value):
            names |= _members(name, value)
    return names


def _members(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("feasible_bpdn")]
    members = {key for base in own for key in (*vars(base), *inspect.get_annotations(base))}
    found = {f"{name} is a {base.__name__}": None for base in cls.__mro__ if _is_error(base)}
    for member in sorted(key for key in members if not key.startswith("_")):
        value = getattr(cls, member, None)
        routine = inspect.isfunction(value) or inspect.ismethod(value)  # or a class method
        found[f"{name}.{member}"] = parameters(value) if routine else None
    return found


def _is_error(cls):
    return issubclass(cls, Exception)


def commands():
    """Return each subcommand's arguments in order, and its flags with whether they take a value."""
    main = typer.main.get_command(app)
    found = {}
    for name, command in {"": main, **main.commands}.items():
        options = [p for p in command.params if p.param_type_name == "option"]
        found[name] = {
            "arguments": [[p.name, p.required] for p in command.params if p not in options],
            "flags": {flag: not p.is_flag for p in options for flag in p.opts + p.secondary_opts},
            "required": [p.opts[0] for p in options if p.required],
        }
    return found


def seeded(family, sparsity, seed):
    options = {"bandwidth": 4} if family == "banded" else {}
    return fb.generate(family, SHAPES.get(family, (24, 64)), sparsity, 0.1, seed=seed, **options)


def fingerprint(instance):
    """Return x*, λ and three sums that weigh every entry of A differently."""
    k, n = instance.A.shape
    waves = [
        (np.cos(t * np.arange(1, k + 1) ** 2), np.cos(t * np.arange(n) ** 2)) for t in (1, 2, 3)
    ]
    return {
        "shape": [k, n],
        "A": [float(left @ (instance.A @ right)) for left, right in waves],
        "support": np.flatnonzero(instance.x).tolist(),
        "values": instance.x[instance.x != 0].tolist(),
        "lam": instance.lam,
    }


if __name__ == "__main__":
    from feasible_bpdn.instances.families import FAMILIES

    parts = {
        "interface": interface(),
        "commands": commands(),
        "seeds": {
            f"{family} {sparsity} {seed}": fingerprint(seeded(family, sparsity, seed))
            for family in FAMILIES
            for sparsity in SPARSITIES
            for seed in range(3)
        },
        "cases": {
            case.name: fingerprint(case.instance) | {"tol": case.tol}
            for suite in testing.SUITES
            for case in testing.cases(suite)
        },
    }
    # One entry a line.
    blocks = (
        f'"{title}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for title, part in parts.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
