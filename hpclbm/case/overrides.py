"""Settings from the command line, such as object.0.radius=2."""

from typing import Any

from hpclbm.case.syntax import read_value
from hpclbm.case.table import key_named
from hpclbm.errors import InputError

# Setting one of these replaces whichever of the others the file has.
_RIVALS = (
    ("wavelength", "frequency"),
    ("resolution", "tolerance"),
    ("eps", "index", "material"),
    ("spacing", "equivalent_radius"),
    ("count", "step"),
)


def apply_override(document: dict[str, Any], override: str) -> None:
    dotted, _, text = override.partition("=")
    names = [key_named(name) for name in dotted.replace("[", ".").replace("]", "").split(".")]
    if not text.strip() or not all(names):
        raise InputError(
            f"--set {override[:80]!r} is not key=value; write it as solver.resolution=32"
        )
    holder: Any = document
    for depth, name in enumerate(names):
        last = depth == len(names) - 1
        # One object is the same as a list of one, whichever the file or the key uses.
        if isinstance(holder, list) and len(holder) == 1 and not name.isdecimal():
            holder = holder[0]
        if isinstance(holder, dict) and holder and name == "0" and not last:
            continue
        slot = _slot(holder, name, ".".join(names[:depth]), dotted.strip())
        if last:
            if isinstance(holder, dict):
                _drop_rivals(holder, name)
            holder[slot] = read_value(text.strip())
        else:
            holder = holder.setdefault(slot, {}) if isinstance(holder, dict) else holder[slot]


def _slot(holder: Any, name: str, parent: str, dotted: str) -> Any:
    if isinstance(holder, dict) and not name.isdecimal():
        return next((key for key in holder if key_named(key) == name), name)
    if not isinstance(holder, list) or not holder:
        raise InputError(
            f"--set {dotted}: {parent or 'the case'} has no part {name}; set the whole value"
        )
    if not name.isdecimal() or len(name) > 9 or int(name) >= len(holder):
        raise InputError(
            f"--set {dotted}: {parent} is a list of {len(holder)}; "
            f"choose from {parent}.0 to {parent}.{len(holder) - 1}"
        )
    return int(name)


def _drop_rivals(table: dict[str, Any], name: str) -> None:
    rivals = {rival for group in _RIVALS if name in group for rival in group} - {name}
    if "material" in rivals:
        rivals.add("material_unit")
    if "tolerance" in rivals:
        rivals.add("max_time")
    for key in [key for key in table if key_named(key) in rivals]:
        del table[key]
