"""Saving and reporting what the commands make: an instance or a verdict."""

from typing import Any, NoReturn

import numpy as np

import feasible_bpdn as fb
from feasible_bpdn.cli.common import EXIT_CODES, finish, note
from feasible_bpdn.cli.options import Output
from feasible_bpdn.files.saved.record import loss_record
from feasible_bpdn.instances.instance import as_point, summary_lines


def summary(instance: fb.Instance) -> str:
    """Return the instance as it prints itself, with the meaning of its two bounds."""
    head, levels, *rest = summary_lines(instance)
    is_plain = instance.loss == "squared" and instance.sample_weight is None
    sigma = "length of the residual" if is_plain else "square root of the deviance"
    return "\n".join([head, levels, f"  at x*, σ is the {sigma}, and τ is the penalty", *rest])


def keep(instance: fb.Instance, out: Output, **layout: Any) -> tuple[str, dict[str, Any]]:
    """Save and draw an instance as asked. Return a line that says where, and its JSON keys."""
    if out.output is None:
        seed = f" (its seed is {instance.origin['seed']})" if "seed" in instance.origin else ""
        note(f"not saved; pass -o FILE to keep the instance{seed}")
    else:
        out.save(instance, **layout)
    out.draw(instance)
    return f"\nsaved to {out.output}" if out.output else "", {
        "status": "feasible",
        "file": out.output,
        "shape": instance.matrix.shape,
        "sparsity": as_point(instance).form.sparsity(instance.x),
        "lam": instance.lam,
        "sigma": instance.sigma,
        "tau": instance.tau,
        "optimal_value": instance.qp.optimal_value,
        "error_bound": instance.error_bound,
        "penalty": instance.penalty,
        "intercept": instance.intercept,
        "u": instance.u,
        **loss_record(instance.loss),
        **instance.origin,
    }


def report_verdict(verdict: fb.Verdict, as_json: bool, advice: str, proof: Any = None) -> NoReturn:
    """Finish with a verdict, with its proof if there is one, and with `advice` if infeasible."""
    text = str(verdict)
    question = ("A", "signs", "x", "names")
    data = {name: value for name, value in vars(verdict).items() if name not in question}
    data["iterations"] = len(data.pop("distances")) or None
    data["culprit_names"] = verdict.culprit_names
    data["culprit_groups"] = _culprit_groups(verdict)
    code = EXIT_CODES[verdict.status]
    if verdict.status == "infeasible":
        text += f"\n{advice}"
    if proof is not None:
        text, data["proof"] = f"{text}\n{proof}", proof
        code = code if proof.proved else EXIT_CODES["undecided"]
    finish(text, data, as_json, code)


def _culprit_groups(verdict: fb.Verdict) -> list[list[str]] | None:
    """Return the names of each culprit's columns, if culprits are groups and columns have names."""
    if verdict.names is None or not isinstance(verdict.penalty, fb.Groups):
        return None
    owners = verdict.penalty.norm(len(verdict.names), 1).groups.owners
    return [[str(verdict.names[j]) for j in np.flatnonzero(owners == g)] for g in verdict.culprits]
