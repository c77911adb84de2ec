"""Measure `solve` with total variation and the nuclear norm, for docs/performance.md.

Times are processor seconds. Run it with one BLAS thread. The part `long` needs `condat-tv`.
"""

import statistics
import time
import tracemalloc

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.sparse
import scipy.spatial
import skimage.data
import skimage.transform
from imaging import phantom, radial_lines
from report import head, main, row
from scipy.sparse.linalg import LinearOperator

import feasible_bpdn as fb

PHOTOGRAPHS = "camera", "moon", "coins", "brick", "text"


def timed(work):
    """Return the processor seconds and the result."""
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def share(instance):
    """Return the error bound as a share of ‖x‖."""
    return f"{instance.error_bound / np.linalg.norm(instance.x):.0e}"


def photograph(shape, name="camera"):
    """Return one of scikit-image's photographs, with values from 0 to 1."""
    return skimage.transform.resize(getattr(skimage.data, name)() / 255, shape)


def noisy(clean, rng, level=0.1):
    """Add Gaussian noise."""
    return clean + level * rng.standard_normal(clean.shape)


def steps(n, rng):
    """Return a noisy signal that jumps every 200 points or so."""
    return noisy(np.cumsum(rng.standard_normal(n) * (rng.random(n) < 0.005)), rng, 0.3)


def image_case(shape, isotropic, lam, rng, name="camera"):
    """Return a name, b, λ and the penalty, as the next three functions do."""
    kind = "isotropic" if isotropic else "anisotropic"
    b, penalty = noisy(photograph(shape, name), rng), fb.TV(shape, isotropic)
    return f"{name} {shape[0]}×{shape[1]}, {kind}", b.ravel(), lam, penalty


def graph_case(n, lam, rng):
    """Join each of n points in the square to its four nearest neighbours."""
    points = rng.random((n, 2))
    near = scipy.spatial.KDTree(points).query(points, 5)[1][:, 1:]
    edges = np.unique(np.sort(np.c_[np.arange(n).repeat(4), near.ravel()]), axis=0)
    identity = scipy.sparse.eye_array(n, format="csr")
    b = noisy(photograph((256, 256))[tuple((256 * points.T).astype(int))], rng)
    return (
        f"graph of {n:,} nodes",
        b,
        lam,
        fb.Analysis(identity[edges[:, 0]] - identity[edges[:, 1]]),
    )


def signal_case(n, lam, rng):
    """Denoise steps by total variation."""
    return f"signal of {n:,} points", steps(n, rng), lam, fb.TV(n)


def trend_case(n, lam, rng):
    """Filter a noisy curve by its second differences."""
    D = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    b = noisy(np.sin(np.linspace(0, 5, n) ** 2), rng)
    return f"linear trend of {n:,} points", b, lam, fb.Analysis(D)


def by_clarabel(b, lam, penalty):
    """Return the answer of cvxpy with Clarabel at 1e-12."""
    import cvxpy as cp

    x = cp.Variable(b.size)
    value, _ = penalty.regulariser(b.size).cvxpy(x)
    tight = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-12)
    cp.Problem(cp.Minimize(cp.sum_squares(x - b) / 2 + lam * value)).solve("CLARABEL", **tight)
    return x.value


def against_clarabel(cases):
    """Print a row for each case, and the mean ratio."""
    by_clarabel(np.arange(3.0), 1, fb.TV(3))  # so that the imports do not count
    head("Problem", "λ", "Ours", "Our bound", "Clarabel", "Its true error", "Ratio")
    ratios = []
    for name, b, lam, penalty in cases:
        ours, truth = timed(lambda: fb.solve(None, b, lam, penalty=penalty))
        theirs, x = timed(lambda: by_clarabel(b, lam, penalty))
        error = np.linalg.norm(x - truth.x) / np.linalg.norm(truth.x)
        ratios.append(ours / theirs)
        figures = f"{ours:.2f} s", share(truth), f"{theirs:.2f} s", f"{error:.0e}"
        row(name, f"{lam:.3g}", *figures, f"{ratios[-1]:.2f}")
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}")


def named_cases():
    """Return the problems of the manual's table."""
    rng = np.random.default_rng(0)
    images = [image_case((n, n), kind, 0.1, rng) for n in (128, 256) for kind in (False, True)]
    signals = signal_case(100_000, 3, rng), trend_case(30_000, 1e3, rng)
    return [*images, graph_case(20_000, 0.1, rng), *signals]


def drawn_cases(count=16, seed=1):
    """Yield problems whose sizes and λ are drawn at random."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    for _ in range(count // 4):
        shape, name = tuple(rng.integers(40, 160, 2).tolist()), rng.choice(PHOTOGRAPHS)
        yield image_case(shape, bool(rng.integers(2)), between(0.01, 1), rng, name)
        yield graph_case(int(between(2e3, 3e4)), between(0.01, 1), rng)
        yield signal_case(int(between(3e3, 1e5)), between(0.1, 100), rng)
        yield trend_case(int(between(2e3, 3e4)), between(1, 1e5), rng)


def denoising():
    """Race Clarabel on the named problems."""
    against_clarabel(named_cases())


def drawn():
    """Race it on problems drawn at random."""
    against_clarabel(drawn_cases())


def long():
    """Show how time and memory grow with a signal's length."""
    import condat_tv

    head("Points", "Seconds", "Bytes for each point", "Bound", "Time ÷ that of condat-tv")
    for n in (4_000, 100_000, 1_000_000):
        _, b, lam, penalty = signal_case(n, 3, np.random.default_rng(0))
        ours, truth = timed(lambda: fb.solve(None, b, lam, penalty=penalty))
        theirs = min(timed(lambda: condat_tv.tv_denoise(b, lam))[0] for _ in range(5))
        tracemalloc.start()
        fb.solve(None, b, lam, penalty=penalty)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(f"{n:,}", f"{ours:.2f}", f"{peak / n:,.0f}", share(truth), f"{ours / theirs:,.0f}")


def measurements(n, rng):
    """Yield a name, an operator on n×n images, and λ."""

    def blur(x):
        return scipy.ndimage.gaussian_filter(x.reshape(n, n), 1.0, mode="wrap").ravel()

    taken = rng.random((n, n)) < 0.25
    taken[0, 0] = True

    def forward(x):
        return scipy.fft.dctn(x.reshape(n, n), norm="ortho")[taken]

    def backward(y):
        spectrum = np.zeros((n, n))
        spectrum[taken] = y.ravel()
        return scipy.fft.idctn(spectrum, norm="ortho").ravel()

    yield "Gaussian blur, σ = 1", LinearOperator((n * n, n * n), blur, blur, dtype=float), 0.005
    shape = taken.sum(), n * n
    yield "a quarter of the DCT", LinearOperator(shape, forward, backward, dtype=float), 0.01
    yield "30 radial Fourier lines", radial_lines(n, 30), 0.01


def counting(A, calls):
    """Return the operator that notes each product in this list."""
    return LinearOperator(
        A.shape,
        lambda x: (calls.append(1), A @ x)[1],
        lambda y: (calls.append(1), A.H @ y)[1],
        dtype=float,
    )


def operators(n=128):
    """Count the products that a matrix-free A needs."""
    head("Measurements", "Total variation", "Products", "Seconds", "Bound")
    rng = np.random.default_rng(0)
    for name, A, lam in measurements(n, rng):
        b = noisy(A @ photograph((n, n)).ravel(), rng, 0.01)
        for isotropic in (False, True):
            calls, penalty = [], fb.TV((n, n), isotropic)
            seconds, truth = timed(lambda: fb.solve(counting(A, calls), b, lam, penalty=penalty))
            kind = "isotropic" if isotropic else "anisotropic"
            row(name, kind, f"{len(calls):,}", f"{seconds:.1f}", share(truth))


def restarted_fista(seen, b, lam):
    """Complete a matrix, until a step moves it by less than 1e-13 of its size."""
    x = ahead = np.zeros(seen.shape)
    t = 1.0
    while True:
        filled = ahead.copy()
        filled[seen] = b
        U, values, Vt = np.linalg.svd(filled, full_matrices=False)
        rank = np.count_nonzero(values > lam)
        last, x = x, U[:, :rank] * (values[:rank] - lam) @ Vt[:rank]
        if np.linalg.norm(x - last) <= 1e-13 * np.linalg.norm(x):
            return x
        t = 1.0 if np.vdot(ahead - x, x - last) > 0 else t
        before, t = t, (1 + np.sqrt(1 + 4 * t * t)) / 2
        ahead = x + (before - 1) / t * (x - last)


def completion(n=300):
    """Race restarted FISTA on noisy matrices of low rank."""
    head("Rank", "Entries seen", "λ", "Ours", "Bound", "FISTA", "Ratio")
    rng = np.random.default_rng(0)
    for rank, part, lam in (5, 0.3, 3.0), (10, 0.5, 2.0), (5, 0.15, 3.0):
        seen = rng.random((n, n)) < part
        b = noisy((rng.standard_normal((n, rank)) @ rng.standard_normal((rank, n)))[seen], rng)
        A = scipy.sparse.eye_array(n * n, format="csr")[seen.ravel()]
        ours, truth = timed(lambda: fb.solve(A, b, lam, penalty=fb.Nuclear((n, n))))
        theirs, x = timed(lambda: restarted_fista(seen, b, lam))
        assert np.allclose(x.ravel(), truth.x)
        figures = f"{ours:.1f} s", share(truth), f"{theirs:.1f} s", f"{ours / theirs:.1f}"
        row(rank, f"{part:.0%}", lam, *figures)


def chosen_noise():
    """Time `construct(noise=)` on the phantom."""
    head("Side", "Total variation", "Seconds", "Bound", "‖λy − e‖ ÷ ‖e‖")
    for n in (64, 256):
        e = 0.02 * np.random.default_rng(0).standard_normal((n, n))
        for isotropic in (False, True):
            given = {"penalty": fb.TV((n, n), isotropic), "noise": e}
            seconds, made = timed(lambda: fb.construct(None, phantom(n), 0.02, **given))
            miss = made.origin["noise_distance"] / np.linalg.norm(e)
            kind = "isotropic" if isotropic else "anisotropic"
            row(n, kind, f"{seconds:.1f}", share(made), f"{miss:.2f}")


if __name__ == "__main__":
    main(__doc__, denoising, drawn, long, operators, completion, chosen_noise)
