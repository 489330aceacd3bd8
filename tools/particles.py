"""Prints the table of particles in docs/accuracy.md, and exits 1 if a figure is over its limit.

python tools/particles.py [WORD]      only the cases whose name holds WORD
"""

import sys
from functools import partial
from pathlib import Path

sys.path.pop(0)  # this file would hide the tests' folder of the same name
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from particles import measures
from solver.cases import LATTICES

CASES = [
    ("Index 1.55, radius 0.525, λ = 0.6328", measures.bohren_huffman, 48),
    ("Gold, ε = −11.7 + 1.3i, a/λ = 0.1", partial(measures.layered, "gold"), 280),
    ("Absorbing, index 1.5 + i, ka = 1", partial(measures.layered, "absorbing"), 140),
    (
        "Magnetic, ε = 2 + 0.2i, μ = 1.5 + 0.1i, a/λ = 0.3",
        partial(measures.layered, "magnetic"),
        60,
    ),
    ("Coated, ε = 3 + i to 0.25 λ, 1.77 to 0.4 λ", partial(measures.layered, "coated"), 60),
    ("Conducting, ka = 3", measures.conductor, 40),
    ("Two spheres off axis, against treams", measures.pair, 60),
    ("ε = 2, a/λ = 0.5", measures.disguised, 30),
    ("ε = 2.25 + 0.6i, a/λ = 0.3, circular light", measures.mechanical, 50),
]


def main(word=""):
    print(f"| Case | Resolution | Error in | Limit | `{'` | `'.join(LATTICES)}` |")
    print("|---" * (4 + len(LATTICES)) + "|")
    missed = False
    for name, measure, resolution in CASES:
        if word.lower() not in name.lower():
            continue
        heading = f"{name} | {resolution}"
        for rows in zip(*(measure(lattice, resolution) for lattice in LATTICES), strict=True):
            quantity, _, limit = rows[0]
            errors = [f"{error:.2g}" + " (over)" * (not error <= limit) for _, error, _ in rows]
            missed |= any("over" in error for error in errors)
            print(f"| {heading} | {quantity} | {limit:g} | {' | '.join(errors)} |", flush=True)
            heading = "|"
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:2]))
