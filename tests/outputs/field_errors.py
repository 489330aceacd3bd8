"""Prints the table of near-field errors in docs/outputs.md.

cd tests && python -m outputs.field_errors
"""

from outputs.solving import field_error, solve

ROWS = {
    "Circle, ε = 2, a/λ = 0.5, TM and TE": ("circle", 0.5, 2, (20, 40), "both"),
    "Sphere, ε = 2, a/λ = 0.4": ("sphere", 0.4, 2, (16, 32), "x"),
    "Sphere, ε = −11.7 + 1.3i, a/λ = 0.1": ("sphere", 0.1, -11.7 + 1.3j, (80, 160), "x"),
}


def main():
    for title, (shape, radius, eps, resolutions, polarization) in ROWS.items():
        columns = [title, "; ".join(map(str, resolutions))]
        for lattice in ("transverse", "d3q7"):
            keys = {"solver": {"lattice": lattice}, "incident": {"polarization": polarization}}
            results = (solve(shape, radius, eps, cells, **keys) for cells in resolutions)
            columns.append("; ".join(f"{field_error(result, eps):.1e}" for result in results))
        print(f"| {' | '.join(columns)} |".replace("e-0", "e-"), flush=True)


if __name__ == "__main__":
    main()
