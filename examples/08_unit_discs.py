"""
A complex certificate inside its unit discs
===========================================

For a real problem, the certificate y of a solution x* makes w = Aᵀy equal to the sign of x* where
x* is not zero, and keeps it between −1 and 1 elsewhere. For a complex problem, w is Aᴴy, and that
interval becomes the unit disc. Where x* is zero, w lies inside the disc. Elsewhere it lies on the
rim, at the phase of x*.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import feasible_bpdn as fb
from feasible_bpdn import lab

instance = fb.generate("fourier", shape=(40, 128), sparsity=8, lam=0.1, seed=0)
print(instance)

x, w = instance.x, instance.A.conj().T @ instance.y
support = x != 0
assert np.allclose(w[support], x[support] / np.abs(x[support]), rtol=0, atol=1e-13)
assert np.abs(w[~support]).max() < 1

# %%
# The right panel draws all 128 entries of w in one disc.
plt.figure(lab.plot_certificate(instance))
plt.show()

# %%
# A complex entry is a group of two real numbers. So if we write A out in real numbers, x* solves a
# group lasso with groups of two. It does not solve the plain lasso, which shrinks the real and
# imaginary parts separately.
A = np.kron(instance.A.real, np.eye(2)) + np.kron(instance.A.imag, [[0, -1], [1, 0]])
b, pairs = instance.b.view(float), x.view(float)
for penalty in (fb.Groups(2), fb.L1()):
    solution = fb.solve(A, b, instance.lam, penalty=penalty).x
    distance = np.linalg.norm(solution - pairs) / np.linalg.norm(pairs)
    print(f"{penalty}: {distance:.0e} from x*")
    assert (distance < 1e-12) == (penalty == fb.Groups(2))
