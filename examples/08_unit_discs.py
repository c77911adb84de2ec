"""
A complex certificate inside its unit discs
===========================================

For complex x, the interval from −1 to 1 becomes a disc for each entry. Off the support w = Aᴴy lies
inside it. On the support it lies on the rim, at the phase of x*. Groups work the same way, with a
ball for each group.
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
# The right panel lays all 128 discs on top of each other.
plt.figure(lab.plot_certificate(instance))
plt.show()

# %%
# A complex entry is a group of two real ones. With A written out in real numbers, the same x* and b
# make a group LASSO. Shrinking the real and imaginary parts apart solves another problem.
A = np.kron(instance.A.real, np.eye(2)) + np.kron(instance.A.imag, [[0, -1], [1, 0]])
b, pairs = instance.b.view(float), x.view(float)
for penalty in (fb.Groups(2), fb.L1()):
    solution = fb.solve(A, b, instance.lam, penalty=penalty).x
    distance = np.linalg.norm(solution - pairs) / np.linalg.norm(pairs)
    print(f"{penalty}: {distance:.0e} from x*")
    assert (distance < 1e-12) == (penalty == fb.Groups(2))
