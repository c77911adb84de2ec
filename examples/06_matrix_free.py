"""
A deconvolution problem that never exists as a matrix
=====================================================

Here A blurs an image of 256×256 pixels. As an array it would take 34 GB, so we pass it as an
operator, which only multiplies by A and by Aᵀ. ``construct`` needs no more than that to find a b
for which a sky of 300 stars is the exact solution of the lasso.

The third picture shows the evidence. For the certificate y, the image w = Aᵀy is 1 at every star,
and lies between −1 and 1 everywhere else.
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
# A naive estimate keeps the 300 brightest pixels of b. ``score`` says how far that is from the
# solution.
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
