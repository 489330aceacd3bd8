"""Fit the law for cut cells in hpclbm/lattice/surfaces.py to static laminates.

A periodic stack of two materials has an exact ε across its layers, the inverse of the mean of 1/ε.
If its normal is a lattice vector p, the lattice's fields depend on p · r alone, and its own ε is a
small dense solve. This finds the γ that makes the two agree, for many normals and pairs of
materials, and fits  γ = w [a₀ x^b₀ (1 − Σn⁴) + a₁ x^b₁ Σn⁴]  with  x = √(ε₁ε₂) / w.
"""

import itertools

import numpy as np
from scipy.optimize import brentq, least_squares

NORMALS = [(1, 0, 0), (6, 1, 0), (5, 2, 0), (4, 3, 0), (5, 2, 1), (4, 3, 1), (4, 3, 2), (3, 3, 2)]
PAIRS = [(1, 0.5), (1, 1.2), (1, 2), (1, 4), (1, 8), (1, 16), (2, 4), (4, 5), (3, 12)]
PERIOD_CELLS = 10
PARTS = np.array(list(itertools.product([-1 / 3, 0, 1 / 3], repeat=3)))


def laminate_error(gamma, vector, first, second, weight, carriers):
    """The lattice's 1/ε across the layers less the true one, over several offsets of the stack."""
    length = np.linalg.norm(vector)
    normal, count = np.array(vector) / length, int(PERIOD_CELLS * length) | 1
    period, harmonics = count / length, np.arange(1, count)
    # Statics: E = K φ with K = tan(k/2), and each link adds w K² to the ε of what it carries.
    curl = np.tan(np.pi * np.outer(harmonics, vector) / count)
    along = curl / np.linalg.norm(curl, axis=1, keepdims=True)
    links = weight * (along**2 * (curl**2 @ carriers)).sum(axis=1)
    across, shifts = along @ normal, (harmonics[:, None] - harmonics) % count
    errors = []
    for offset in (np.arange(3) + 0.3) / 3:
        depth = ((np.arange(count) + offset)[:, None] / length + PARTS @ normal) % period
        fraction = np.clip(0.5 - 3 * (np.abs(depth - period / 2) - period / 4), 0, 1).mean(axis=1)
        mean = first + fraction * (second - first)
        jump = 1 / second - 1 / first
        inverse = 1 / first + fraction * jump + gamma * fraction * (1 - fraction) * jump**2
        plain, extra = np.fft.fft([mean, 1 / inverse - mean], norm="forward")
        matrix = plain[shifts] * (along @ along.T) + extra[shifts] * np.outer(across, across)
        drive = (plain + extra)[1:] * across
        response = np.linalg.solve(matrix + np.diag(links), drive)
        errors.append(1 / (plain[0] + extra[0] - drive.conj() @ response).real)
    return np.mean(errors) - (1 / first + 1 / second) / 2


def main():
    for lattice, weight, carriers in (
        ("transverse", 1 / 2, 1 - np.eye(3)),
        ("d3q7", 1 / 3, np.ones((3, 3))),
    ):
        cases = list(itertools.product(NORMALS, PAIRS))
        gammas = np.array(
            [
                brentq(laminate_error, -0.2, 2, (p, *pair, weight, carriers), 1e-4)
                for p, pair in cases
            ]
        )
        quartic = np.array([np.sum(np.array(p) ** 4) / np.dot(p, p) ** 2 for p, _ in cases])
        ratio = np.array([np.sqrt(np.prod(pair)) / weight for _, pair in cases])

        def misfit(
            law, gammas=gammas, quartic=quartic, ratio=ratio, weight=weight, carried=carriers[0, 0]
        ):
            oblique, aligned = law[0] * ratio ** law[1], law[2] * ratio ** law[3]
            return weight * (oblique * (1 - quartic) + aligned * quartic * carried) - gammas

        fit = least_squares(misfit, [1, 0.3, carriers[0, 0] / 2, 0.3 * carriers[0, 0]])
        print(f"{lattice}: a₀, b₀, a₁, b₁ = {fit.x.round(3)}; RMS misfit in γ {fit.fun.std():.3f}")


if __name__ == "__main__":
    main()
