"""
The phase transition
====================

A random pattern is feasible almost surely below a certain sparsity and almost never above it.
For Gaussian matrices Donoho and Tanner computed where. Look at how closely the measured 50%
points follow their curve, already at n = 80.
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
# Above the curve feasible patterns are rare, but they exist: ``generate`` walks to one.
print(fb.generate("gaussian", shape=(32, 80), sparsity=30, lam=0.1, seed=0))

# %%
plt.figure(result.plot())
plt.show()
