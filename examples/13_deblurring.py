"""
The true error of total-variation solvers
=========================================

We blur a photograph, add noise, and restore it by total variation. ``solve`` gives the exact
minimiser for these data, with a bound on its error. So we can plot how far other solvers really are
from it, which their own stopping rules can only guess.
"""

# %%
from itertools import islice

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse
import skimage.data
import skimage.restoration
import skimage.transform

import feasible_bpdn as fb
from feasible_bpdn import lab

SIDE = 64
rng, tv = np.random.default_rng(0), fb.TV((SIDE, SIDE))
photograph = skimage.transform.resize(skimage.data.camera() / 255, (SIDE, SIDE))
line = scipy.sparse.diags_array([0.25, 0.5, 0.25], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
blur = scipy.sparse.kron(line, line, format="csr")
blurred = blur @ photograph.ravel() + 0.02 * rng.standard_normal(SIDE**2)

deblurred = fb.solve(blur, blurred, lam=0.01, penalty=tv)
print(deblurred)
assert deblurred.error_bound < 1e-9 * np.linalg.norm(deblurred.x)

# %%
# scikit-image's solver takes no blur, so it gets a denoising problem. Its ``weight`` is our λ.
noisy = photograph + 0.1 * rng.standard_normal(photograph.shape)
denoised = fb.solve(None, noisy, lam=0.1, penalty=tv)

pictures = {"Blurred": blurred, "Deblurred": deblurred.x, "Noisy": noisy, "Denoised": denoised.x}
figure, axes = plt.subplots(1, 4, figsize=(11, 3), layout="constrained")
for ax, (title, image) in zip(axes, pictures.items(), strict=True):
    ax.imshow(image.reshape(SIDE, SIDE), cmap="gray", vmin=0, vmax=1)
    ax.set_title(title)
    ax.set_axis_off()
plt.show()


# %%
# The primal-dual method is that of Loris and Verhoeven. Both solvers slow down as they go on. With
# its default settings, scikit-image stops while its error is still above 0.1%.
def error(truth, x):
    return np.linalg.norm(np.ravel(x) - truth.x) / np.linalg.norm(truth.x)


counts = np.geomspace(3, 3000, 10).astype(int)
figure, ax = plt.subplots(layout="constrained")
for name, truth in {"deblurring": deblurred, "denoising": denoised}.items():
    iterates = lab.solver("loris-verhoeven")(truth.A, truth.b, truth.lam, penalty=tv)
    errors = [error(truth, x) for x in islice(iterates, counts[-1])]
    ax.loglog(1 + np.arange(len(errors)), errors, label=f"primal-dual, {name}")
    assert errors[-1] < 1e-3

chambolle = skimage.restoration.denoise_tv_chambolle
errors = [error(denoised, chambolle(noisy, 0.1, eps=0, max_num_iter=n)) for n in counts]
ax.loglog(counts, errors, "o-", label="scikit-image, denoising")
default = error(denoised, chambolle(noisy, 0.1))
ax.axhline(default, color="gray", linestyle=":", label="scikit-image, default settings")
assert errors[-1] < 1e-3 < default
ax.set(xlabel="iterations", ylabel="‖x − x*‖ / ‖x*‖")
ax.legend()
plt.show()
