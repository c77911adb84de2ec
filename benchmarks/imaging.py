"""Measure total variation and matrix completion, for docs/performance.md."""

import multiprocessing
import resource
import sys
import time

import numpy as np
import scipy.fft
import scipy.sparse
from baselines import best_time
from report import head, main, row
from scipy.sparse.linalg import LinearOperator

import feasible_bpdn as fb

# The modified Shepp–Logan phantom: intensity, half axes, centre, and angle in degrees.
ELLIPSES = [
    (1, 0.69, 0.92, 0, 0, 0), (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18), (0.1, 0.21, 0.25, 0, 0.35, 0), (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0), (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0), (0.1, 0.023, 0.046, 0.06, -0.605, 0),
]  # fmt: skip


def phantom(n):
    """Return the n×n phantom."""
    axis = np.linspace(-1, 1, n)
    points, image = axis - 1j * axis[:, None], np.zeros((n, n))
    for intensity, a, b, x, y, angle in ELLIPSES:
        z = (points - complex(x, y)) * np.exp(-1j * np.radians(angle))
        image += intensity * ((z.real / a) ** 2 + (z.imag / b) ** 2 <= 1)
    return image.round(6) + 0.0


def radial_lines(n, lines):
    """Return the real and imaginary parts of the unitary DFT on lines through its centre."""
    taken, steps = np.zeros((n, n), dtype=bool), np.arange(1 - n // 2, n // 2)
    for angle in np.pi * np.arange(lines) / lines:
        across, down = np.cos(angle), np.sin(angle)
        pixels = np.rint(np.outer([down, across], steps) / max(abs(across), abs(down)))
        taken[tuple(pixels.astype(int))] = True
    count = np.count_nonzero(taken)

    def forward(x):
        samples = scipy.fft.fft2(x.reshape(n, n), norm="ortho")[taken]
        return np.concatenate([samples.real, samples.imag])

    def backward(y):
        spectrum = np.zeros((n, n), complex)
        spectrum[taken] = y[:count] + 1j * y[count:]
        return scipy.fft.ifft2(spectrum, norm="ortho").real.ravel()

    return LinearOperator((2 * count, n * n), forward, backward, dtype=float)


def parallel_beams(n, views):
    """Return the projections that share each pixel between its two nearest detectors."""
    axis, detectors, blocks = np.arange(n) - (n - 1) / 2, int(1.5 * n), []
    for angle in np.pi * np.arange(views) / views:
        places = np.add.outer(axis * np.sin(angle), axis * np.cos(angle)).ravel() + detectors / 2
        left, share = np.divmod(places, 1)
        where = np.r_[left, left + 1].astype(int), np.tile(np.arange(n * n), 2)
        blocks.append(scipy.sparse.coo_array((np.r_[1 - share, share], where), (detectors, n * n)))
    return scipy.sparse.vstack(blocks, "csr")


def counted(A):
    """Return A as an operator, and the list that grows by one with each of its products."""
    calls = []
    products = [lambda v, M=M: calls.append(1) or M @ v for M in (A, A.T)]
    return LinearOperator(A.shape, *products, dtype=float), calls


def phantoms():
    """Certify the phantom from few measurements, for both kinds of total variation."""
    head("Measurements", "Variation", "Verdict", "Unique", "Products", "Time")
    for name, n, A in (
        ("22 radial lines", 256, radial_lines(256, 22)),
        ("30 parallel-beam views", 128, parallel_beams(128, 30)),
        ("6 radial lines", 256, radial_lines(256, 6)),
    ):
        for isotropic in (False, True):
            (operator, calls), start = counted(A), time.perf_counter()
            verdict = fb.certify(operator, phantom(n), penalty=fb.TV((n, n), isotropic))
            row(
                f"{n}×{n}, {name}", "isotropic" if isotropic else "anisotropic", verdict.status,
                verdict.unique, f"{len(calls):,}", f"{time.perf_counter() - start:.1f} s",
            )  # fmt: skip


def denoising():
    """Construct 512×512 denoising instances, against 200 iterations of Chambolle's method."""
    from skimage import data, filters, restoration

    camera, identity = data.camera() / 255, scipy.sparse.eye_array(512**2)
    baseline = best_time(
        lambda: restoration.denoise_tv_chambolle(camera, 0.1, eps=0, max_num_iter=200)
    )[0]
    images = {"phantom": phantom(512), "photograph": camera, "blurred": filters.gaussian(camera, 3)}
    head("Image", "Variation", "Time", "Time ÷ 200 iterations")
    for name, image in images.items():
        for isotropic in (False, True):
            seconds = best_time(
                lambda: fb.construct(identity, image, 0.1, penalty=fb.TV(image.shape, isotropic))
            )[0]
            kind = "isotropic" if isotropic else "anisotropic"
            row(name, kind, f"{seconds:.2f} s", f"{seconds / baseline:.2f}")


def completion():
    """Certify a 1000×1000 matrix of rank 10 from a tenth of its entries, in its own process."""
    head("Verdict", "Unique", "Margin", "Products", "Time", "Peak memory")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        row(*pool.apply(_completion))


def _completion():
    rng, n = np.random.default_rng(0), 1000
    X, seen = rng.standard_normal((n, 10)) @ rng.standard_normal((10, n)), rng.random(n * n) < 0.1
    (A, calls), start = counted(scipy.sparse.eye_array(n * n, format="csr")[seen]), time.time()
    verdict = fb.certify(A, X, penalty=fb.Nuclear((n, n)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1 if sys.platform == "darwin" else 1e-3
    )
    return (
        verdict.status, verdict.unique, f"{verdict.margin:.2f}", len(calls),
        f"{time.time() - start:.0f} s", f"{peak / 1e6:,.0f} MB",
    )  # fmt: skip


if __name__ == "__main__":
    # `completion` comes first: a child's peak memory starts from its parent's.
    main(__doc__, completion, phantoms, denoising)
