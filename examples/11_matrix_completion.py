"""
Completing a matrix of low rank
===============================

We observe some entries of a 60×50 matrix of rank 3. Is it the matrix of least nuclear norm that has
those entries? ``certify`` says yes if we observe half of them, and no if we observe a tenth.

The first picture shows the evidence for yes. For the certificate y, the matrix w = Aᵀy has three
singular values equal to 1, as many as the rank, and all its others are below 1.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse

import feasible_bpdn as fb
from feasible_bpdn import lab

rng = np.random.default_rng(0)
X = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 50))
nuclear, order = fb.Nuclear(X.shape), rng.permutation(X.size)
half, tenth = order[: X.size // 2], order[: X.size // 10]
identity = scipy.sparse.eye_array(X.size, format="csr")

# %%
verdict = fb.certify(identity[half], X, penalty=nuclear)
print(verdict)
assert verdict.status == "feasible"
assert verdict.unique
plt.figure(lab.plot_certificate(verdict))
plt.show()

# %%
# The evidence for no is called a *witness*. It is a change to the matrix that touches only
# unobserved entries, and lowers the nuclear norm.
verdict = fb.certify(identity[tenth], X, penalty=nuclear)
print(verdict)
assert verdict.status == "infeasible"
assert np.abs(verdict.witness[tenth]).max() < 1e-12
assert nuclear(X.ravel() - 1e-3 * verdict.witness) < nuclear(X)

# %%
# The certificate also gives noisy observations b for which X is the exact solution. So we can race
# solvers on that problem, and measure their true errors.
instance = fb.construct(identity[half], X, snr_db=20, penalty=nuclear)
result = lab.race(instance)
print(result)
assert all(run.status == "converged" for run in result.runs)

# %%
seen = np.full(X.size, np.nan)
seen[half] = instance.b
pictures = {"b: half of the entries": seen, "FISTA's completion": result["fista"].x, "X*": X}
figure, axes = plt.subplots(1, 3, figsize=(10, 4), layout="constrained")
colours = plt.colormaps["RdBu_r"].with_extremes(bad="0.3")
for ax, (title, entries) in zip(axes, pictures.items(), strict=True):
    ax.imshow(entries.reshape(X.shape), cmap=colours, vmin=-6, vmax=6)
    ax.set_title(title)
plt.show()
