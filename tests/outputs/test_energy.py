"""Field energy against time."""

import numpy as np
import pytest
from outputs.solving import solve

import hpclbm

ENERGY = {"energy": True}


@pytest.mark.parametrize("lattice", ["transverse", "d3q7"])
@pytest.mark.parametrize("resolution", [20, 30, 40])
def test_a_pulse_leaves_nothing_behind_a_conducting_circle(lattice, resolution):
    result = solve(
        "circle", 1, None, resolution, solver={"lattice": lattice, "domain": 4}, output=ENERGY
    )
    energy, periods = result["energy"][0], result["energy_periods"][0]
    assert energy[0] < 1e-7 and energy.max() == 1
    assert energy[periods > periods[-1] - 2].max() <= 1e-7


@pytest.mark.parametrize(
    ("lattice", "constants"), [("transverse", {"eps": 4}), ("d3q7", {"mu": 4})]
)
def test_a_slab_keeps_the_energy_and_lets_it_go_by_fresnels_law(lattice, constants):
    case = hpclbm.build_case(
        wavelength=1,
        object=[{"shape": "slab", "thickness": 4} | constants],
        solver={"resolution": 60, "lattice": lattice, "domain": 12, "max_periods": 27},
        output=ENERGY,
    )
    result = hpclbm.solve(case, threads=1)
    energy, periods = result["energy"][0], result["energy_periods"][0]
    # The pulse's middle meets the slab at 4, its back at 12, and the front again at 20. What leaves
    # the slab is out of the domain 4 later.
    periods = periods - periods[np.argmax(energy > 0.5)]
    found = np.interp([2, 4, 6, 10, 14, 18.5], periods, energy)
    assert found == pytest.approx([1, 1, 1, 8 / 9, 8 / 9, 8 / 81], abs=3e-3)


@pytest.mark.parametrize(("shape", "polarization"), [("circle", "te"), ("sphere", "x")])
def test_mirror_images_count(shape, polarization):
    keys = {"incident": {"polarization": polarization}, "output": ENERGY}
    folded, whole = (
        solve(shape, 0.25, 2, 14, solver={"symmetry": symmetry}, **keys)["energy"][0]
        for symmetry in ("auto", "off")
    )
    count = min(len(folded), len(whole))
    np.testing.assert_allclose(folded[:count], whole[:count], atol=1e-6)
