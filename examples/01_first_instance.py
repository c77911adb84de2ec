"""
A first instance
================

This example makes a lasso problem whose solution x* is known, and checks each step in plain NumPy.

x* minimises ½‖Ax − b‖² + λ‖x‖₁ exactly when y = (b − Ax*)/λ is a *certificate*: Aᵀy must equal the
sign of x* wherever x* is not zero, and lie between −1 and 1 elsewhere. So ``generate`` finds such a
y first, and then defines b = Ax* + λy.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import feasible_bpdn as fb
from feasible_bpdn import lab

instance = fb.generate("gaussian", shape=(30, 80), sparsity=5, lam=0.1, seed=0)
A, b, x, y, lam = instance.A, instance.b, instance.x, instance.y, instance.lam
print(instance)

# %%
# First we check that y is a certificate. The *support* is the set of entries where x* is not zero.
# On it, w = Aᵀy has the signs of x*, and elsewhere w stays between −1 and 1.
w, support = A.T @ y, x != 0
print("on the support:", w[support], "  largest off it:", np.abs(w[~support]).max())
assert np.allclose(w[support], np.sign(x[support]), rtol=0, atol=1e-14)
assert np.abs(w[~support]).max() < 1
plt.figure(lab.plot_certificate(instance))
plt.show()

# %%
# The residual b − Ax* is λy. So the gradient of the squared error is −λw, which the ℓ1 term can
# cancel.
assert np.allclose(b - A @ x, lam * y, rtol=0, atol=1e-14)
assert np.allclose(A.T @ (b - A @ x), lam * w, rtol=0, atol=1e-13)


# %%
# As a direct test, we take a small step from x* along each axis, in both directions. Every step
# raises the objective.
def objective(z):
    return np.sum((A @ z - b) ** 2) / 2 + lam * np.abs(z).sum()


steps = 1e-6 * np.vstack([np.eye(80), -np.eye(80)])
rise = min(objective(x + step) - objective(x) for step in steps)
print(f"smallest rise: {rise:.1e}")
assert rise > 0

# %%
# The certificate does not depend on λ, so another λ needs only a new b, and no new search.
print(instance.with_lambda(1e-4))
