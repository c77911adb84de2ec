"""
Completing a matrix of low rank
===============================

A picks entries of a 60×50 matrix of rank 3. From half of them, the matrix is the completion with
the least nuclear norm, and from a tenth it is not. Look at the certificate: it has the singular
value 1 three times, and all its others are below 1.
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
# The witness changes only entries that were not seen, and lowers the nuclear norm.
verdict = fb.certify(identity[tenth], X, penalty=nuclear)
print(verdict)
assert verdict.status == "infeasible"
assert np.abs(verdict.witness[tenth]).max() < 1e-12
assert nuclear(X.ravel() - 1e-3 * verdict.witness) < nuclear(X)

# %%
# With a certificate, X is the exact solution of a noisy problem too, so solvers can race to it.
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
