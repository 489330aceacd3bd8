"""Seeded families of cases whose answers are known, for tolerance_suite.py."""

import math
from functools import partial

import numpy as np
from exact_modes import quality, whispering_mode

from hpclbm import reference
from hpclbm.plots.style import WORDS
from hpclbm.results.exact import exact_intensity, exact_layers, exact_moduli

K = 2 * math.pi


def spread(random, low, high):
    """Evenly in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def polarization_for(random, shape):
    return str(random.choice(["x", "y"] if shape == "sphere" else ["tm", "te"]))


def described(size, kind, objects, polarization, wavelength=1.0):
    material = objects[0].get("index", objects[0].get("eps"))
    value = f"{material:.3g}" if isinstance(material, float | complex) else ""
    keys = {"wavelength": wavelength, "object": objects, "incident": {"polarization": polarization}}
    return f"{objects[0]['shape']} {polarization} ka={size:.2f} {kind} {value}", keys


def round_bodies(random, largest_size):
    """Circles and spheres: lossless, absorbing, coated or conducting, of index 1.05 to 3."""
    shape = str(random.choice(["circle", "sphere"]))
    size = spread(random, 0.3, largest_size)
    first, second = np.exp(random.uniform(np.log(1.05), np.log(3), 2))
    kind = str(
        random.choice(["lossless", "absorbing", "coated", "conducting"], p=[0.4, 0.3, 0.2, 0.1])
    )
    center = random.uniform(-1, 1, 2 + (shape == "sphere")).tolist()
    body = {"shape": shape, "radius": size / K, "center": center}
    loss, core = 10 ** random.uniform(-2, 0), random.uniform(0.4, 0.8)
    objects = {
        "lossless": [body | {"index": first}],
        "absorbing": [body | {"index": complex(first, loss)}],
        "coated": [
            body | {"index": first},
            body | {"index": second, "radius": core * body["radius"]},
        ],
        "conducting": [body | {"material": "pec"}],
    }[kind]
    return described(size, kind, objects, polarization_for(random, shape))


def draw_metal(random):
    real = spread(random, 1.5, 30)
    return complex(-real, real * spread(random, 0.04, 0.5))


def metals(random, largest_size):
    """Circles and spheres of eps from −1.5 to −30: solid, coated, or shells on glass."""
    shape = str(random.choice(["circle", "sphere"]))
    size = spread(random, 0.3, largest_size / 4)
    kind = str(random.choice(["solid", "coated", "shell"], p=[0.6, 0.2, 0.2]))
    metal, glass = {"eps": draw_metal(random)}, {"eps": random.uniform(1.5, 4)}
    outer = {"shape": shape, "radius": size / K}
    inner = {"shape": shape, "radius": random.uniform(0.5, 0.8) * size / K}
    objects = {
        "solid": [outer | metal],
        "coated": [outer | glass, inner | metal],
        "shell": [outer | metal, inner | glass],
    }[kind]
    return described(size, kind, objects, "te" if shape == "circle" else "x")


def edges(random, largest_size):
    """Regular polygons of 3 to 8 sides at any angle: dielectric, metal or conducting."""
    kind = str(
        random.choice(["lossless", "absorbing", "metal", "conducting"], p=[0.4, 0.3, 0.15, 0.15])
    )
    size, index = (
        spread(random, 0.3, largest_size / (4 if kind == "metal" else 1)),
        spread(random, 1.05, 3),
    )
    body = {
        "shape": "polygon",
        "sides": int(random.integers(3, 9)),
        "radius": size / K,
        "rotation": float(random.choice([0, random.uniform(0, 360)], p=[0.3, 0.7])),
    }
    material = {
        "lossless": {"index": index},
        "absorbing": {"index": complex(index, spread(random, 0.01, 1))},
        "metal": {"eps": draw_metal(random) - 4},  # nearer to −1, a corner has no finite answer
        "conducting": {"material": "pec"},
    }[kind]
    return described(
        size,
        f"{body['sides']} sides {kind}",
        [body | material],
        polarization_for(random, "polygon"),
    )


def spectra(random, largest_size):
    """Circles and spheres at 12 wavelengths over an octave: constant, Lorentz, Debye or Drude."""
    shape = str(random.choice(["circle", "sphere"]))
    size = spread(random, 0.6, largest_size / 2)
    kind = str(random.choice(["constant", "lorentz", "debye", "drude"]))
    strength, rate = spread(random, 0.3, 3), spread(random, 0.05, 0.4)
    poles = {
        "lorentz": {
            "strength": strength / 3,
            "resonance": random.uniform(0.6, 1.5),
            "damping": rate,
        },
        "debye": {"strength": strength, "relaxation": 3 * rate},
        "drude": {"plasma": random.uniform(2.3, 3.3), "damping": rate / 2},
    }
    eps = {"infinity": random.uniform(1, 3), kind: [poles[kind]]} if kind in poles else 1 + strength
    body = {"shape": shape, "radius": size / K / (3 if kind == "drude" else 1), "eps": eps}
    band = {"start": 1.0, "stop": 2.0, "count": 12}
    return described(K * body["radius"], kind, [body], polarization_for(random, shape), band)


def layers(random, largest_size):
    """One to four flat layers, dielectric or metal, free or on a substrate."""
    objects, place = [], 0.0
    for _ in range(random.integers(1, 5)):
        thickness = spread(random, 0.3, largest_size) / K
        material = {"index": complex(spread(random, 1.05, 3), spread(random, 1e-3, 0.1))}
        if random.random() < 0.15:
            thickness, material = thickness / 20, {"eps": draw_metal(random)}
        objects.append(
            {"shape": "slab", "thickness": thickness, "center": [place + thickness / 2], **material}
        )
        place += thickness
    name = f"{len(objects)} layers kd={K * place:.2f}"
    behind = [{}, {"index": spread(random, 1.05, 3)}, {"material": "pec"}][
        random.choice(3, p=[0.4, 0.45, 0.15])
    ]
    if behind:
        objects.append({"shape": "halfspace", "center": [place], **behind})
        name += " on a conductor" if "material" in behind else f" on {behind['index']:.3g}"
    return name, {"wavelength": 1.0, "object": objects}


def resonances(random, largest_size):
    """Circles and spheres within a line width of a mode whose Q is from 100 to 10,000."""
    shape, electric = str(random.choice(["circle", "sphere"])), bool(random.integers(2))
    while True:
        loss = spread(random, 1e-5, 3e-3) * (random.random() < 0.4)
        index, wanted = complex(spread(random, 1.6, 3.5), loss), spread(random, 100, 1e4)
        sizes = [whispering_mode(index, n, electric, shape == "sphere") for n in range(2, 16)]
        size = min(sizes, key=lambda each: abs(math.log(quality(each) / wanted)))
        if 100 <= quality(size) <= 1e4 and size.real * index.real < 6 + largest_size:
            break
    ka = size.real + random.uniform(-2, 2) * size.imag
    body = {"shape": shape, "radius": ka / K, "index": index}
    polarization = "x" if shape == "sphere" else "te" if electric else "tm"
    name, keys = described(ka, f"Q={quality(size):.0f}", [body], polarization)
    return name, keys | {"mode": (ka / size.real, quality(size))}


def spheres(random, largest_size):
    """Spheres with both polarizations and ka up to 15: of index 1.1 to 1.7, lossless or not."""
    size, loss = spread(random, 1, 1.25 * largest_size), spread(random, 1e-3, 0.3)
    index = complex(spread(random, 1.1, 1.7), loss * (random.random() < 0.6))
    return described(size, "", [{"shape": "sphere", "radius": size / K, "index": index}], "both")


FAMILIES = {
    "round": round_bodies,
    "metals": metals,
    "edges": edges,
    "spectra": spectra,
    "layers": layers,
    "resonances": resonances,
    "spheres": spheres,
}


def exact_answer(case):
    """The intensity, shaped like a result's, and what else has a bar, at each wavelength."""
    if case.dimensions == 1:
        moduli = np.array([exact_moduli(case, wavelength) for wavelength in case.wavelengths])
        return None, {"reflection": moduli[:, 0], "transmission": moduli[:, 1]}
    lit = case.incident.polarization
    if (intensity := exact_intensity(case)) is not None:
        stacks = [exact_layers(case, wavelength) for wavelength in case.wavelengths]
        round_body = (
            reference.Sphere
            if case.dimensions == 3
            else partial(reference.Circle, polarization=lit)
        )
        solutions = list(map(round_body, stacks))
    else:
        shape, material = case.objects[0].shape, case.objects[0].material
        eps = 1 if material.conductor else complex(material.permittivity(1.0)[0, 0])
        medium = reference.Medium(eps, conductor=material.conductor)
        outline = reference.Polygon(K * shape.vertices @ shape.rotation[:2, :2].T)
        solutions = [reference.BoundaryIntegral(outline, medium, lit, tolerance=1e-4)]
        intensity = solutions[0].intensity(case.output.theta)
    scale = (np.array(case.wavelengths) / (K * case.host_index)) ** (case.dimensions - 1)
    return intensity, {
        key: scale * [getattr(each, name) for each in solutions] for key, name in WORDS.items()
    }
