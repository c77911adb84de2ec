"""
A deconvolution problem that never exists as a matrix
=====================================================

A blurs a 256×256 image; as an array it would take 34 GB. The search needs only its products.
Look at the third picture: the certificate is 1 at every star and lower everywhere else, which
is what makes this sky the exact solution.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator

import feasible_bpdn as fb

SIDE = 256


def blur(image):
    return gaussian_filter(image.reshape(SIDE, SIDE), sigma=1.2, mode="wrap").ravel()


A = LinearOperator((SIDE**2, SIDE**2), matvec=blur, rmatvec=blur, dtype=float)  # A = Aᵀ

# %%
rng = np.random.default_rng(0)
sky = np.zeros(SIDE**2)
sky[rng.choice(sky.size, 300, replace=False)] = rng.uniform(1, 3, 300)
instance = fb.construct(A, sky, snr_db=20)
print(instance)

# %%
# How good is the naive estimate, the brightest pixels of b? The score says.
naive = np.where(instance.b >= np.sort(instance.b)[-300], instance.b, 0)
print(fb.score(instance, naive))
assert fb.score(instance, sky).duality_gap < 1e-12

# %%
figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
pictures = {"x*": sky, "b = λy + Ax*": instance.b, "w = Aᵀy": blur(instance.y)}
for ax, (title, image) in zip(axes, pictures.items(), strict=True):
    figure.colorbar(ax.imshow(image.reshape(SIDE, SIDE)[:80, :80], cmap="magma"))
    ax.set_title(f"{title} (a corner)")
plt.show()
