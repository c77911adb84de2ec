"""
The phase transition
====================

Draw a Gaussian matrix with k rows and n columns, and random signs for s entries of x. Is there a b
for which the lasso's solution has those signs? The answer is nearly always yes if s is below a
certain threshold, and nearly always no above it. Donoho and Tanner computed the threshold for large
n, as a curve in the ratios δ = k/n and ρ = s/k.

``sweep`` measures the share of yes answers on a grid of δ and ρ. The points where that share is one
half lie close to the curve, even for n = 80.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import feasible_bpdn as fb
from feasible_bpdn import lab

rhos = np.arange(1, 10) / 10
result = lab.sweep("gaussian", n=80, deltas=[0.2, 0.4, 0.6, 0.8], rhos=rhos, trials=15, seed=0)
print(result)

# %%
# Above the curve, signs that work are rare, but they exist. ``generate`` builds such signs when its
# random draws fail.
print(fb.generate("gaussian", shape=(32, 80), sparsity=30, lam=0.1, seed=0))

# %%
plt.figure(result.plot())
plt.show()
