"""Fit the constants of hpclbm/lattice/cut_cells.py to static laminates.

A periodic stack of two materials has an exact ε: across its layers the inverse of the mean of 1/ε,
along them
the mean of ε, and nothing that couples the two. If its normal is a lattice vector p, the
lattice's fields depend on p · r alone, and its own ε is a small dense solve. For many normals and
pairs of materials, this finds the γ, κ and δ that make the two agree, and fits their laws.
"""

import itertools

import numpy as np
from scipy.optimize import least_squares

NORMALS = [(1, 0, 0), (6, 1, 0), (5, 2, 0), (4, 3, 0), (5, 2, 1), (4, 3, 1), (4, 3, 2), (3, 3, 2)]
PAIRS = [(1, 0.5), (1, 1.2), (1, 2), (1, 4), (1, 8), (1, 16), (1, 32), (2, 4), (4, 5), (3, 12)]
METALS = [(1, -3 + 0.5j), (1, -8 + 1j), (1, -15 + 2j), (1, -30 + 5j), (2, -12 + 2j)]
LATTICES = {"transverse": (1 / 2, 1 - np.eye(3)), "d3q7": (1 / 3, np.ones((3, 3)))}
PERIOD_CELLS = 14


def windows(blended):
    """The places of the parts around a node, and their weights: the mean's, and each slope's."""
    places = np.arange(-4, 5) / 3 if blended else np.arange(-1, 2) / 3
    above, below = (np.maximum(1 - np.abs(places - side), 0) / 3 for side in (0.5, -0.5))
    mean, slope = (above + below) / 2 if blended else np.full(3, 1 / 3), (above - below) / 2
    weights = [
        np.einsum("a,b,c", *(slope if axis == sloped else mean for axis in range(3))).ravel()
        for sloped in (None, 0, 1, 2)
    ]
    return np.array(list(itertools.product(places, repeat=3))), np.array(weights)


def tilted(normal, tilt):
    turned = normal * (1 + tilt * normal**2)
    return turned / np.linalg.norm(turned)


def laminate_errors(gamma, tilt, vector, pair, lattice, blended):
    """Of 1/ε across the layers, of the coupling, and of ε along T, over offsets of the stack."""
    (first, second), (weight, carriers) = pair, LATTICES[lattice]
    length = np.linalg.norm(vector)
    normal, count = np.array(vector) / length, int(PERIOD_CELLS * length) | 1
    period, harmonics = count / length, np.arange(1, count)
    # Statics: E = K φ with K = tan(k/2), and each link adds w K² to the ε of what it carries.
    curl = np.tan(np.pi * np.outer(harmonics, vector) / count)
    along = curl / np.linalg.norm(curl, axis=1, keepdims=True)
    links = weight * (along**2 * (curl**2 @ carriers)).sum(axis=1)
    used, shifts = tilted(normal, tilt), (harmonics[:, None] - harmonics) % count
    sideways = normal**3 - normal * np.sum(normal**4)
    across, jump, (places, weights) = along @ used, 1 / second - 1 / first, windows(blended)
    errors = []
    for offset in (np.arange(3) + 0.3) / 3:
        depth = ((np.arange(count) + offset)[:, None] / length + places @ normal) % period
        parts = np.clip(0.5 - 3 * (np.abs(depth - period / 2) - period / 4), 0, 1)
        fraction, *slopes = weights @ parts.T
        mean, squares = first + fraction * (second - first), np.square(slopes)
        added = gamma * fraction * (1 - fraction)
        if blended:
            added = weight * (carriers @ used**2) @ squares + gamma * mean.real * squares.sum(0)
        inverse = 1 / first + fraction * jump + added * jump**2
        plain, extra = np.fft.fft([mean, 1 / inverse - mean], norm="forward")
        matrix = plain[shifts] * (along @ along.T) + extra[shifts] * np.outer(across, across)
        drive, reading = (
            plain[each, None] * along + extra[each, None] * np.outer(across, used)
            for each in (harmonics, -harmonics)
        )
        eps = plain[0] * np.eye(3) + extra[0] * np.outer(used, used)
        eps = eps - reading.T @ np.linalg.solve(matrix + np.diag(links), drive)
        coupling, inverse = sideways @ eps @ normal, 1 / (normal @ eps @ normal)
        lacking = plain[0] * sideways @ sideways - sideways @ eps @ sideways + coupling**2 * inverse
        cut = np.mean(fraction * (1 - fraction)) * (sideways @ sideways + 1e-30)
        errors.append([inverse, coupling * inverse, lacking / cut])
    error = np.mean(errors, axis=0) - [(1 / first + 1 / second) / 2, 0, 0]
    return (error / [jump**2, jump * (second - first), (second - first) ** 2]).real


def solve_for(case, tilt=None):
    """γ and κ that leave no error, or γ alone if the tilt is given."""
    if tilt is None:
        return least_squares(lambda x: laminate_errors(*x, *case)[:2], [0, 0]).x
    return least_squares(lambda x: laminate_errors(*x, tilt, *case)[0], 0).x[0]


def calibrate(lattice, blended):
    cases = list(itertools.product(NORMALS, METALS if blended else PAIRS, [lattice], [blended]))
    tilt = np.mean([solve_for(case)[1] for case in cases if case[0][1]])
    gammas = np.array([solve_for(case, tilt) for case in cases])
    squares = np.array([tilted(np.array(p) / np.linalg.norm(p), tilt) ** 2 for p, *_ in cases])
    quartic = (squares**2).sum(axis=1)
    skew = (squares**3).sum(axis=1) - quartic**2
    if blended:
        return tilt, [gammas @ skew / (skew @ skew)], np.nan
    (weight, carriers), pairs = LATTICES[lattice], np.array([case[1] for case in cases])
    ratio, carried = np.sqrt(pairs.prod(axis=1)) / weight, carriers[0, 0]

    def misfit(law):
        oblique, aligned = law[0] * ratio ** law[1], carried * law[2] * ratio ** law[3]
        links = weight * (oblique * (1 - quartic) + aligned * quartic)
        return links + law[4] * skew * pairs.mean(axis=1) - gammas

    fit = least_squares(misfit, [1, 0.3, carried / 2, 0.3 * carried, 0])
    lacking = [laminate_errors(g, tilt, *case)[2] for g, case in zip(gammas, cases, strict=True)]
    along = least_squares(lambda d: skew - lacking / (d[0] * ratio ** d[1]), [1, -0.7])
    return tilt, np.r_[fit.x, along.x], fit.fun.std()


def main():
    for lattice in LATTICES:
        tilt, law, misfit = calibrate(lattice, False)
        print(f"{lattice}: κ = {tilt:.3f}; a₀, b₀, a₁, b₁, c, d₀, d₁ = {law.round(3)}")
        print(f"  RMS misfit in γ: {misfit:.3f}")
        tilt, law, _ = calibrate(lattice, True)
        print(f"{lattice}, blended: κ = {tilt:.3f}; c = {law[0]:.3f}")


if __name__ == "__main__":
    main()
