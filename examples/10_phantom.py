"""
The phantom from 22 Fourier lines, and not from 6
=================================================

The Shepp–Logan phantom is a standard test image of tomography. Suppose that we measure its Fourier
coefficients on 22 lines through the origin. Of all images with those coefficients, the phantom has
the least total variation. A solver can only suggest that, whereas ``certify`` finds a certificate
that shows it.

With 6 lines the claim is false, and ``certify`` returns a *witness* instead. That is a change to
the image which leaves the measurements as they are, and lowers the total variation.
"""

# %%
from itertools import islice

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import LinearOperator

import feasible_bpdn as fb
from feasible_bpdn import lab

SIDE = 64
ELLIPSES = [  # brightness in tenths, centre, half-axes, angle in degrees
    (10, 0, 0.69, 0.92, 0),
    (-8, -0.0184j, 0.6624, 0.874, 0),
    (-2, 0.22, 0.11, 0.31, -18),
    (-2, -0.22, 0.16, 0.41, 18),
    (1, 0.35j, 0.21, 0.25, 0),
    (1, 0.1j, 0.046, 0.046, 0),
    (1, -0.1j, 0.046, 0.046, 0),
    (1, -0.08 - 0.605j, 0.046, 0.023, 0),
    (1, -0.606j, 0.023, 0.023, 0),
    (1, 0.06 - 0.605j, 0.023, 0.046, 0),
]
grid, tenths = np.linspace(-1, 1, SIDE), np.zeros((SIDE, SIDE))
for brightness, centre, width, height, angle in ELLIPSES:
    z = (grid - 1j * grid[:, None] - centre) * np.exp(-1j * np.radians(angle))
    tenths += brightness * (np.hypot(z.real / width, z.imag / height) <= 1)
phantom, tv = tenths / 10, fb.TV((SIDE, SIDE))


# %%
# The image is real, so A stacks the real and imaginary parts of the coefficients. Half of each line
# is enough, since the other half holds their conjugates.
def radial(lines):
    angles = np.pi * np.arange(lines) / lines
    steps = np.array([np.sin(angles), np.cos(angles)])
    steps /= np.abs(steps).max(axis=0)
    mask = np.zeros((SIDE, SIDE), dtype=bool)
    mask[tuple(np.rint(steps[..., None] * np.arange(SIDE // 2)).astype(int))] = True

    def measure(x):
        seen = np.fft.fft2(x.reshape(SIDE, SIDE), norm="ortho")[mask]
        return np.concatenate([seen.real, seen.imag])

    def adjoint(y):
        real, imaginary = y.reshape(2, -1)
        spectrum = np.zeros((SIDE, SIDE), dtype=complex)
        spectrum[mask] = real + 1j * imaginary
        return np.fft.ifft2(spectrum, norm="ortho").real.ravel()

    return LinearOperator((2 * mask.sum(), SIDE**2), measure, adjoint, dtype=float)


# %%
# For total variation, the certificate includes a vector field u, with one vector for each pixel.
# Its length is 1 on the edges of the phantom, and below 1 everywhere else.
enough = fb.certify(radial(22), phantom, penalty=tv)
print(enough)
assert enough.status == "feasible"
assert enough.unique
plt.figure(lab.plot_certificate(enough))
plt.show()

# %%
too_few = fb.certify(radial(6), phantom, penalty=tv)
print(too_few)
assert too_few.status == "infeasible"
assert np.linalg.norm(too_few.A @ too_few.witness) < 1e-12
assert tv(phantom.ravel() - 1e-3 * too_few.witness) < tv(phantom)
plt.figure(lab.plot_certificate(too_few))
plt.show()

# %%
# A solver confirms both verdicts. Given exact measurements and a small λ, it comes near the phantom
# from 22 lines, and stays far from it with 6.
figure, axes = plt.subplots(1, 2, figsize=(8, 4.2), layout="constrained")
for ax, lines in zip(axes, (22, 6), strict=True):
    A = radial(lines)
    iterates = lab.solver("loris-verhoeven")(A, A @ phantom.ravel(), 1e-3, penalty=tv)
    image = next(islice(iterates, 2000, None)).reshape(SIDE, SIDE)
    error = np.linalg.norm(image - phantom) / np.linalg.norm(phantom)
    assert error < 0.05 if lines == 22 else error > 0.3
    ax.imshow(image, cmap="gray", vmin=0, vmax=1)
    ax.set_title(f"From {lines} lines: error {error:.1%}")
plt.show()
