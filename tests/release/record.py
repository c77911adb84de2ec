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
SHAPES["identity"] = (24, 24)
# A wide family's random draws succeed at the first sparsity, and fail at the second.
SPARSITIES = (3, 18)
OPTIONS = {"banded": {"bandwidth": 4}, "correlated": {"rho": 0.5}, "conditioned": {"condition": 10}}
PENALTIES = {
    "plain": fb.L1(),
    "weights": fb.L1(np.resize([1, 1.5, 2], 64)),
    "zero-weights": fb.L1(np.arange(64) >= 2),
    "positive": fb.L1(positive=True),
    "ridge": fb.L1(ridge=0.1),
    "groups": fb.Groups(2),
    "scattered": fb.Groups([[j + 32, j] for j in range(32)], np.linspace(1, 1.5, 32)),
    "joint": fb.Joint(3),
}
REAL_PENALTIES = {
    "signal": fb.TV(64),
    "image": fb.TV((8, 8)),
    "trend": fb.Analysis(np.diff(np.eye(64), 2, axis=0)),
    "sparse-group": fb.L1() + 0.5 * fb.Groups(4),
    "nuclear": fb.Nuclear((8, 8)),
}
# Members that lack an underscore only because the package's other modules use them.
PENALTY_MEMBERS = {"weights", "positive", "ridge", "groups", "tasks", "prox", "parameters"}
PENALTY_MEMBERS |= {"shape", "isotropic", "D", "penalty", "summands"}
INTERNAL = {"built", "built_for_loss", "form", "model_for", "rises", "attempt", "lacks"}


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
        "Instance.bp0": made.bp0,
        "verify()": report,
        "verify().optimality": report.optimality,
        "cross_check()": report.cross_check,
        "cross_check().rows": report.cross_check.rows[0],
        "score()": fb.score(made, made.x),
        "prove()": fb.prove(made),
        "difficulty()": fb.difficulty(made),
        "solve_path()": fb.solve_path(made.A, made.b, [0.5]),
    }
    return found | {name: type(value) for name, value in results.items()}


def interface():
    """Return the parameters of each public callable, and None for each other name."""
    names = {}
    for name, value in public_objects().items():
        exported = name.startswith("feasible_bpdn")
        record = (dataclasses.is_dataclass(value) or _is_penalty(value)) and exported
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
    if _is_penalty(cls):
        members &= PENALTY_MEMBERS | {"__call__"}
    else:
        members = {key for key in members - INTERNAL if not key.startswith("_")}
    for member in sorted(members):
        value = getattr(cls, member, None)
        routine = inspect.isfunction(value) or inspect.ismethod(value)  # or a class method
        found[f"{name}.{member}"] = parameters(value) if routine else None
    return found


def _is_penalty(value):
    return inspect.isclass(value) and hasattr(value, "prox")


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
    shape = SHAPES.get(family, (24, 64))
    return fb.generate(family, shape, sparsity, 0.1, seed=seed, **OPTIONS.get(family, {}))


def penalised(family, penalty, intercept):
    """Return an instance with so many rows that its first draw is feasible by a wide margin."""
    options = {
        "penalty": (PENALTIES | REAL_PENALTIES)[penalty],
        "intercept": 2.5 * intercept or None,
    }
    shape = (48, 64) if penalty in PENALTIES else (80, 64)
    return fb.generate(family, shape, 3, 0.1, seed=0, **options)


def _reals(values):
    """Return a flat list, in which a complex number takes two places."""
    return np.array(values).ravel().view(float).tolist()


def _sums(A):
    """Return three sums that weigh every entry of A differently."""
    k, n = A.shape
    waves = [
        (np.cos(t * np.arange(1, k + 1) ** 2), np.cos(t * np.arange(n) ** 2)) for t in (1, 2, 3)
    ]
    return _reals([left @ (A @ right) for left, right in waves])


def fingerprint(instance):
    """Return what a seed promises: A, x*, λ, the penalty and the intercept, but not y or b."""
    found = {
        "shape": list(instance.A.shape),
        "A": _sums(instance.A),
        "support": np.flatnonzero(instance.x).tolist(),
        "values": _reals(instance.x[instance.x != 0]),
        "lam": instance.lam,
    }
    if instance.penalty != fb.L1():
        probe = 2 + np.cos(np.arange(instance.x.size) ** 2).reshape(instance.x.shape)
        found["penalty"] = [instance.penalty(probe), instance.penalty(instance.x)]
        found["positive"] = bool(np.isinf(instance.penalty(-probe)))
    if instance.intercept is not None:
        found["intercept"] = _reals(instance.intercept)
    return found


if __name__ == "__main__":
    from feasible_bpdn.instances.families import FAMILIES

    parts = {
        "interface": interface(),
        "commands": commands(),
        # A projected support depends on where an iteration stops, and so on the processor.
        "seeds": {
            f"{family} {sparsity} {seed}": fingerprint(instance)
            for family in FAMILIES
            for sparsity in SPARSITIES
            for seed in range(3)
            if (instance := seeded(family, sparsity, seed)).origin["support"] != "projected"
        },
        "penalties": {
            f"{family} {penalty} {intercept}": fingerprint(penalised(family, penalty, intercept))
            for family in ("gaussian", "fourier")
            for penalty in PENALTIES | (REAL_PENALTIES if family == "gaussian" else {})
            for intercept in (0, 1)
            if (family, penalty) != ("fourier", "positive")
        },
        "cases": {
            case.name: fingerprint(case.instance) | {"tol": case.tol}
            for suite in testing.SUITES + testing.OPTION_SUITES + testing.MODEL_SUITES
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
