"""Every tolerance behind a verdict, a cross-check or a refusal. All are relative.

docs/guarantees.md says what each one means to a user.
"""

import math
import sys

EPS = sys.float_info.epsilon
TINY = sys.float_info.min  # stands for a positive number that has underflowed


def rounding(terms: int) -> float:
    """Return the relative error that counts as rounding in a sum of this many `terms`."""
    # Errors add up like a random walk. Longer sums are blocked, or are transforms.
    return EPS * (8 + math.sqrt(min(terms, 4096)))


# The last check, which is looser than the checker, so that it vetoes faults and not bad luck.
LAST_SLACK = 8  # times the rounding in Aᵀy that the checker allows
NULL_SLACK = 100  # the same for Ah, which the checker measures by ‖A‖₂ and not by its terms
BOUND_SLACK = 1.01  # the same for a bound on ‖y‖
PROBE_LUCK = 1e3  # by how much random probes may underestimate the terms of an operator's product
PROBE_FLOOR = 1e-4  # no entry of that product counts as smaller than this share of the largest

# The error bound.
DEFECT = 4  # a product errs by at most this many times its failure to be additive
LEAST_SINGULAR = 1e-12  # smaller singular values of x, beside the largest, count towards the gap
EXACT_ZERO = 1e-22  # the share of x by which a sum of two floats may break a sign constraint
FLOOR = 1e-3  # a bound on a singular value that takes no solve is used if it is above this
SHARP = 1e-12  # a part of the bound below this share of x is not worth a solve

# The checker.
MOST_DOUBT = 1e-7  # rounding may leave at most this much doubt about an entry of w
NULL_DRIFT = 1e-6  # a witness must be this close to the null space, not merely have a small Ah
CLEAR_RANK = 1e-10  # singular values between rounding and this leave the rank open
TIE = 1e-11  # a margin proved to be below this is zero
INDEPENDENT = 1e-6  # the chance that the rank test for a large support errs
GAP_DOUBT = 4  # a witness's gap must exceed this many times the bound on its error
HUGE = 1e-2  # a bound on ‖y‖ is reported from this share of the norm at which rounding swamps w
CANCELLED = 1e-10  # an entry of Dx can count as zero only below this share of its terms

# Linear algebra.
GRAM_CONDITION = 1e7  # of BᵀB; above this the normal equations lose too many digits
LARGE_GRAM_CONDITION = 1e11  # what is put up with where an SVD would be slow
DAMPED_GRAM = 1e12  # the same for Id + FᵀF, by its largest entry
WELL_CONDITIONED = 1e4  # above this, bases are computed in extended precision
FOLD_RANK = 1e-13  # eigenvalues of a projector's block that count as zero
EVEN = 100.0  # rows or columns whose sizes are within this ratio need no balancing
EVEN_BY_PROBES = 1000.0  # the same, for sizes guessed from four random probes
ORTHOGONAL = 1e-2  # two probes of the diagonal of AAᵀ that agree this well are believed

# Refining a searcher's claim.
DUAL_NOISE = 1e-6  # entries of a solver's duals below this share may be noise
REACHES = (1e-10, 1e-7, 1e-4)  # how far from a bound an entry that belongs on it may lie
PINNABLE = 1e-2  # a y further than this beyond a bound is left to its searcher
FAINT = (1e-3, 1e-5, 1e-7, 1e-9, 1e-11)  # cut-offs for the singular values in a nearly null h
CULPRIT = 1e-3  # a culprit weighs at least this share of the heaviest

# The search.
MARGIN_AIM = 0.01  # a certificate with this margin ends the search
MARGIN_SHRINK = 0.05  # searchers overshoot the aim, so that they reach it in finitely many steps
MARGIN_SUSPECT = 1e-3  # with less room than this, searchers suspect a tie
MARGIN_CLEAR = 1e-6  # a margin above this is beyond any solver's inaccuracy
MARGIN_LAST = 1e-13  # searchers give up on a margin once they would aim lower than this
PLAIN_POCS = 1e-12  # the distance at which the paper's iteration stops
SOLVER = 1e-9  # the accuracy asked of cvxpy's solvers

# Arguments.
ADJOINT = 1e-9  # ⟨Ax, y⟩ against ⟨x, Aᵀy⟩
MARGIN_LEAST = 1e-9  # the smallest positive margin one can ask for

# Instances: the error bound, as a share of x*.
ACCEPTED = 1e-6  # no instance is made with a larger one
NOISE = 1e-4  # as a share of the noise, a larger one is worth another method
GOOD = 1e-10  # below this, no more work is spent on it
NOISE_SHIFT = 1e-3  # the share of λy that may be lost when b = λy + Ax* is rounded
SMALLEST_SHIFT = 0.1  # what is accepted beside the smallest nonzero of an x* that was asked for
MARGIN_PROJECTED = 0.02  # the margin that a projected support is first drawn for

# solve.
LASSO = (1e-3, 1e-7, 1e-11)  # the misses of w at which it tries to finish
GRAM_LASSO = 1e-8  # the same, where Newton steps are cheap
NEAR_WORKING = 0.1  # groups this close to their bounds may join a working set
LIMIT_DIGITS = 1e-6  # how well it knows the limit that it names, when it refuses a τ

# Verification, beyond what rounding explains.
AGREE = 1e-8  # solutions, objective values and parameters
AGREE_ENTRY = 1e-4  # solutions, measured by the smallest nonzero of x*
BLUR = 1e-5  # a difference above this is no agreement, even if rounding explains it
BLUR_ENTRY = 1e-3  # the same, measured by the smallest nonzero of x*, or by λ
MAGNIFIED = 1e4  # how much nearly dependent columns may magnify rounding in a gradient
NEAR_BOUND = 1e-3  # the cross-check keeps columns this close to their bounds in play
SUPPORT = 1e-8  # entries below this share of the largest count as zero in a score
SINGLE_SUPPORT = 1e-5  # the same, in the audit of a fit that was made in single precision

# Naming the cause of a wrong answer, by its miss of another problem's optimality conditions.
CAUSE_MISS = 0.02  # the largest miss of a cause that is named
CAUSE_CLEAR = 10  # each rival cause must miss by this many times more
CAUSE_ALIKE = 2  # a simpler cause is preferred if it misses by at most this many times more
CAUSE_FLOOR = 1e-6  # misses that differ by less are equal
CAUSE_EXACT = 1e-3  # the share of an answer's fault that a finding may leave unexplained
CAUSE_ENTRIES = 3  # fewer nonzeros would fit a finding by chance
CAUSE_CHANCE = 1e-3  # how seldom a random error may look as unfinished as one that is called so
CAUSE_HUGE = 1e6  # an answer this many times as large as x* has diverged
