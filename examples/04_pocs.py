"""
POCS at work
============

POCS projects in turn on range(Aᵀ) and on Sign(x*). Look at the distance between the two: it
falls to zero if the sets meet, and levels off if they do not. The vector across that gap is the
witness. The accelerated form aims at a slightly smaller box, and so stops early with a margin.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import feasible_bpdn as fb

rng = np.random.default_rng(0)
A = fb.prepare(fb.make_matrix("bernoulli", (100, 600), seed=rng))  # factorised only once

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, sparsity in zip(axes, (16, 34), strict=True):
    signs = np.zeros(600)
    signs[:sparsity] = rng.choice([-1, 1], sparsity)
    by_model = fb.certify(A, signs, method="cvxpy")
    print(f"\ns = {sparsity}\n{by_model}")
    for method in ("pocs-plain", "pocs"):
        verdict = fb.certify(A, signs, method=method)
        print(verdict)
        assert verdict.status == by_model.status
        steps = np.arange(1, len(verdict.distances) + 1)
        ax.loglog(steps, verdict.distances, ".-", label=method)
    ax.set(xlabel="iteration", ylabel="distance to the box")
    ax.set_title(f"s = {sparsity}: {by_model.status} (cvxpy: {by_model.solver_status})")
    ax.legend()
plt.show()
