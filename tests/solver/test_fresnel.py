import numpy as np
import pytest
from solver.cases import slow, solve

from hpclbm.reference import Medium, stack

STACKS = {
    "glass": ([], Medium(2.25)),
    "magnetic": ([], Medium(1, 3)),
    "matched": ([], Medium(2, 2)),
    "lossy": ([], Medium(3 + 1j)),
    "metal": ([], Medium(-5 + 0.5j)),
    "slab": ([(0.371, Medium(4))], None),
    "thinner than a cell": ([(0.004, Medium(3 + 1j))], None),
    "plasma": ([(0.4, Medium(0.4))], None),
    "coated": ([(0.181, Medium(1.9)), (0.233, Medium(3 + 0.2j, 1.2))], Medium(2.31)),
    "coated conductor": ([(0.163, Medium(2 + 1j))], Medium(conductor=True)),
}


def material(medium):
    return {"material": "pec"} if medium.conductor else {"eps": medium.eps, "mu": medium.mu}


@pytest.mark.parametrize("lattice", ["transverse", slow("d3q7")])
@pytest.mark.parametrize("name", STACKS)
def test_flat_layers(name, lattice):
    (layers, substrate), objects, front = STACKS[name], [], 0.0
    for thickness, medium in layers:
        slab = {"shape": "slab", "thickness": thickness, "center": [front + thickness / 2]}
        objects.append(slab | material(medium))
        front += thickness
    if substrate:
        objects.append({"shape": "halfspace", "center": [front]} | material(substrate))
    result = solve(objects, 120, lattice=lattice)
    found = np.r_[result["reflection"][0], result["transmission"][0]]
    error = np.abs(found - np.abs(stack(layers, 1.0, substrate or Medium()))).max()
    assert error < 2e-3
