"""Every bad input is one InputError that begins with its key."""

import copy
import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hpclbm.case import build_case
from hpclbm.case.table import SECTIONS
from hpclbm.errors import InputError

SPHERE = {"shape": "sphere", "radius": 1, "eps": 2}
CIRCLE = SPHERE | {"shape": "circle"}
SLAB = {"shape": "slab", "thickness": 1, "eps": 2}


def body(base=SPHERE, **keys):
    return {"object": [base | keys]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"wavelenght": 1}, "wavelenght: unknown key; did you mean wavelength"),
        ({"resolution": 20}, r"resolution: .*under \[solver\]"),
        ({"wavelength": None} | body(wavelength=1), "object.0.wavelength: .*top of the file"),
        ({"wavelength": None}, "wavelength: missing"),
        ({"wavelength": float("nan")}, "wavelength: nan is NaN or infinite"),
        ({"wavelength": 10**400}, "wavelength: .*too large"),
        ({"wavelength": True}, "wavelength: true is not a real number"),
        ({"wavelength": []}, "wavelength: the list is empty"),
        ({"wavelength": [1, 0]}, "wavelength.1: 0 is zero"),
        ({"wavelength": "1,064 nm"}, "wavelength: .*write 1.064 or 1064"),
        ({"wavelength": "2 GHz"}, "wavelength: .*as frequency"),
        ({"wavelength": range(1, 10**30)}, "wavelength: .*limit of 10,000"),
        ({"wavelength": {"start": 1, "stop": 2, "count": 10**12}}, "wavelength.count: .*10000"),
        ({"wavelength": {"start": 1, "stop": 2}}, "wavelength.count: missing"),
        ({"frequency": "1 GHz"}, "frequency: cannot be given with wavelength"),
        ({"wavelength": None, "frequency": 1e9}, "frequency: .*unit of frequency"),
        ({"wavelength": "532 nm"}, 'object.0.radius: 1 has no unit.*"1 nm"'),
        (body(radius="50 nm"), "object.0.radius: .*wavelength has none"),
        ({"host_index": "1.33+0.1i"}, "host_index: .*lossless"),
        ({"object": []}, "object: the list is empty"),
        ({"object": [SPHERE] * 20_001}, "object: .*limit of 20,000"),
        ({"object": [SPHERE, CIRCLE]}, "object.1.shape: circle is 2D"),
        (body(shape="spere"), "object.0.shape: .*did you mean sphere"),
        (body(raduis=1), "object.0.raduis: .*did you mean radius"),
        (body(length=1), "object.0.length: unknown key for the shape sphere"),
        (body(radius=-1), "object.0.radius: -1 is negative"),
        (body(radius=None), "object.0.radius: missing"),
        (body(center=[1, 2]), r"object.0.center: .*\[x, y, z\]"),
        (body(rotation=30), "object.0.rotation: .*Euler"),
        (body(CIRCLE, center=[0, 0, 1]), "object.0.center: .*outside a 2D case"),
        (body(eps=None), "object.0: no material"),
        (body(index=1.5), "object.0.index: cannot be given with object.0.eps"),
        (body(eps=0), "object.0.eps: eps is zero"),
        (body(eps="2-1i"), r"object.0.eps: .*exp\(-iωt\)"),
        (body(mu=2 - 1j), "object.0.mu: .*gain"),
        (body(eps="1 2"), "object.0.eps: .*not a number"),
        (body(eps=[2, 0.1]), r"object.0.eps: .*1.5\+0.01i"),
        (body(eps=[[2, 1, 0], [0, 2, 0], [0, 0, 2]]), "object.0.eps: .*not symmetric"),
        (body(CIRCLE, eps=[[2, 0, 1], [0, 2, 0], [1, 0, 2]]), "object.0.eps: .*xz and yz"),
        (body(eps=None, index="1.5-0.01i"), r"object.0.index: .*negative k.*exp\(-iωt\)"),
        (body(eps=None, index=1.5, mu=2 + 1j), "object.0.index: .*give eps and mu"),
        (body(eps=None, material="gold"), "object.0.material: .*no built-in"),
        (body(eps=None, material="absent.yml"), "object.0.material: there is no file"),
        (body(eps=None, material="pec", mu=2), "object.0.mu: a perfect conductor"),
        (body(eps={"drude": {"plasma": 1}}), "object.0.eps.drude.damping: missing"),
        (body(eps={"drude": [{"plasma": 2, "damping": -1}]}), "object.0.eps.drude.0.*gain"),
        (body(eps={"drude": {"plasma": "9 eV", "damping": 0}}), "object.0.eps.*nm or µm"),
        (body(eps={"lorentz": {"strength": 1, "resonance": 1, "damping": 0}}), "object.*undamped"),
        (
            {"wavelength": "1 um"}
            | body(radius="1 um", eps={"drude": {"plasma": 9, "damping": 0}}),
            "object.0.eps.drude.plasma: 9 does not end in a unit of frequency",
        ),
        ({"solver": {"tolerance": "1%"}}, "solver.tolerance: .*no unit, from 1e-12 to 0.5"),
        ({"solver": {"resolution": 20, "max_time": "1 h"}}, "solver.max_time: .*--wall-time"),
        ({"solver": {"preset": "paper", "max_time": "1 h"}}, "solver.max_time: .*one grid"),
        ({"orientation": {"order": 4}}, "orientation.order: .*average = true"),
        ({"solver": 3}, "solver: 3 is not a table"),
        ({"solver": {"resolution": 20, "tolerance": 0.01}}, "solver.tolerance: cannot be given"),
        ({"solver": {"layer_cells": 1}}, "solver.layer_cells: .*from 2 to 200"),
        ({"solver": {"max_periods": 2.5}}, "solver.max_periods: .*whole number"),
        ({"solver": {"domain": [1, 2]}}, "solver.domain: .*one per axis"),
        ({"incident": {"polarization": "tm"}}, "incident.polarization: .* in 3D; use one of x"),
        ({"incident": {"direction": [0, 0, 0]}}, "incident.direction: .*points nowhere"),
        ({"incident": {"direction": 5}} | body(SLAB), "incident.direction: .*1D"),
        ({"output": {"theta": [181]}}, "output.theta.0: .*0 to 180"),
        (
            {"output": {"theta": {"start": 0, "stop": 9, "step": 1e-320}}},
            "output.theta.step.*limit",
        ),
        ({"output": {"theta": [0] * 2000, "phi": [0] * 2000}}, "output.phi: .*2,000,000"),
        ({"output": {"phi": 90}} | body(CIRCLE), "output.phi: phi is 0 in 2D"),
        ({"output": {"near_field": {"volume": True, "plane": "xy"}}}, "output.near_field.plane"),
        ({"orientation": {"average": True}} | body(CIRCLE), "orientation.average: needs a 3D"),
        ({"checkpoint": {"every": 900}}, "checkpoint.every: .*15 min"),
    ],
)
def test_the_message_names_key_and_cause(keys, message):
    with pytest.raises(InputError, match=f"^{message}"):
        build_case(**{"wavelength": 1, "object": [SPHERE]} | keys)


ODD = [None, True, 0, -1, 3, 0.5, 1e-320, 1e300, np.inf, 2j, "", "x", "pec", "1 nm", "2 s", b"1"]
ODD += [np.ones((3, 3)), np.array(True), np.longdouble(2), "\0", "a" * 5000, {1}]
VALUES = st.recursive(
    st.sampled_from(ODD),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["start", "stop", "step", "drude", "plane", 1]), inner)
    ),
    max_leaves=4,
)
OBJECT_KEYS = ["shape", "radius", "center", "rotation", "eps", "mu", "index", "material"]
PLACES = [(None, key) for key in ("wavelength", "host_index", "object", *SECTIONS)]
PLACES += [
    (table, key) for table, keys in (SECTIONS | {"object": OBJECT_KEYS}).items() for key in keys
]


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    suppress_health_check=list(HealthCheck),
)
@given(base=st.sampled_from([SPHERE, CIRCLE, SLAB]), place=st.sampled_from(PLACES), value=VALUES)
def test_any_value_anywhere_is_a_case_or_a_short_message(base, place, value):
    keys = {"wavelength": 1, "object": copy.copy(base)}
    table, key = place
    if key in ("index", "material"):
        del keys["object"]["eps"]
    (keys.setdefault(table, {}) if table else keys)[key] = value
    try:
        resolved = build_case(**keys).resolved()
    except InputError as error:
        assert str(error).startswith(table or key) or "has no unit" in str(error)
        assert len(str(error)) < 1000
    else:
        assert json.loads(json.dumps(resolved, allow_nan=False)) == resolved
