"""How wrong a ladder's answer may be: what its grids show, what they hide, and its sharp modes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpclbm.arrays import Real
from hpclbm.case import Case
from hpclbm.farfield.pattern import forward_scale, intensity_scale
from hpclbm.planning.resolution import expected_shift
from hpclbm.results.variables import LIT, Variable, Variables, polarizations
from hpclbm.studies import modes
from hpclbm.studies.allowances import Allowances
from hpclbm.studies.extrapolation import Rival, extrapolate
from hpclbm.studies.far_field import FarField, combine
from hpclbm.studies.gauge import Reading, read
from hpclbm.studies.level import Level, Study
from hpclbm.studies.resonances import named

# What is unseen is an error in the amplitude, of about the same size in every direction. These are
# its parts in a cross section, which tools/calibrate_estimate.py fits like the allowances.
UNSEEN_OF_WHOLE, ESTIMATE_OF_OWN, ESTIMATE_BACKWARDS, MISFIT_OF_WHOLE = 2.0, 1.5, 3.0, 1.0
_LARGE = 20  # cells across, on the coarsest of three grids
_MOST_RESONANCES = 12  # that are tried at other places, the most doubtful first
_NEGLIGIBLE = 0.03  # of the grids' own error, in the norm of the amplitude
_KEPT_ERRORS, _MOST_FORESEEN = 3, 12


@dataclass(frozen=True)
class Rung:
    """One wavelength on one grid."""

    case: Case
    far_field: FarField
    resolution: float
    accuracy: float

    @cached_property
    def reading(self) -> Reading:
        return read(self.case, self.far_field)


class Estimate:
    """One wavelength's best far field and its errors. Arrays are [polarization]."""

    def __init__(self, study: Study, wavelength: float, misfit: float, rungs: list[Rung]) -> None:
        case, scene = study.case, study.scene
        self.study, self.wavelength, self.misfit, self.rungs = study, wavelength, misfit, rungs
        cells = [case.wavelengths[0] / rung.resolution for rung in rungs[-3:]]
        self.allowances = Allowances(study, wavelength, cells[-1], rungs[-1].accuracy)
        self._lossless = scene.is_lossless(wavelength)
        shifts = [expected_shift(scene, wavelength, cell) for cell in cells]
        conditions = modes.Conditions(
            shifts, scene.loss_tangent(wavelength), self.allowances.rounding
        )
        far_fields = [rung.far_field for rung in rungs[-3:]]
        far_fields, self.resonances = modes.follow(far_fields, conditions)
        moved = any(f is not rung.far_field for f, rung in zip(far_fields, rungs[-3:], strict=True))
        large = scene.dimensions > 1 and scene.thinnest > _LARGE * cells[0] and not moved
        self.extrapolation = extrapolate(far_fields, self.allowances.surfaces, large)
        self.best = self.extrapolation.best

    @cached_property
    def doubtful(self) -> list[list[modes.Pole]]:
        """The resonances whose doubt may matter, the most doubtful first."""
        errors = self.extrapolation.errors
        least = _NEGLIGIBLE * math.sqrt(self.best.products(errors).max()) if errors else math.inf
        sharp = filter(None, ([p for p in poles if p.sharp] for poles in self.resonances))
        sized = [
            (math.hypot(*(p.strength for p in poles)) * modes.swing(*modes.middle(poles)), poles)
            for poles in sharp
        ]
        sized.sort(key=lambda pair: -pair[0])
        return [poles for size, poles in sized[:_MOST_RESONANCES] if size > least]

    def _rivals(self, poles: Sequence[modes.Pole] | None) -> list[Rival]:
        if poles is None:
            return self.extrapolation.rivals
        grids = [rung.far_field for rung in self.rungs[-2:]]
        return modes.rivals(self.best, grids, poles, self._lossless)

    @cached_property
    def reading(self) -> Reading:
        finest = self.rungs[-1]
        return finest.reading if self.best is finest.far_field else read(self.study.case, self.best)

    @cached_property
    def _readings(self) -> list[list[tuple[Reading, float]]]:
        """Of the grids' rivals, and then of each doubtful resonance's."""
        return [
            [(read(self.study.case, far_field), bars) for far_field, bars in self._rivals(poles)]
            for poles in (None, *self.doubtful)
        ]

    def _spreads(self, distance: Callable[[Reading], Real]) -> Real:
        """[cause, polarization]: how far the grids, and each resonance, leave a quantity open."""
        if not self.extrapolation.errors:
            return distance(self.reading)[None] * math.nan
        return np.array(
            [np.max([distance(each) / bars for each, bars in cause], 0) for cause in self._readings]
        )

    @cached_property
    def _pattern_errors(self) -> Real:
        found, hidden = self._spreads(self.reading.distance), self.allowances
        found[0] = np.hypot(found[0], math.hypot(max(hidden.unseen, hidden.jitter), self.misfit))
        return found

    @cached_property
    def _rounded_away(self) -> float:
        """The share of the power that rounding may absorb or add while modes store it."""
        poles = [pole for resonance in self.resonances for pole in resonance]
        stored = sum(abs(p.strength / p.detuning) ** 2 / p.detuning.imag for p in poles)
        whole = self.best.products([self.best]).item() + 1e-300 if poles else 1.0
        return float(2 * self.allowances.rounding * stored / whole)

    def _bars(self, name: str) -> Real:
        scalars, allowances = self.reading.scalars, self.allowances
        found = self._spreads(lambda rival: np.abs(rival.scalars[name] - scalars[name]))
        hidden: Real | float = allowances.unseen
        if "c_ext" in scalars:
            own, whole, pattern = (
                np.abs(scalars[name]),
                np.abs(scalars["c_ext"]),
                self._pattern_errors[0],
            )
            share = max(UNSEEN_OF_WHOLE * allowances.unseen, MISFIT_OF_WHOLE * self.misfit)
            hidden = np.maximum(share * whole, ESTIMATE_OF_OWN * pattern * own)
            if name == "c_back":
                hidden = ESTIMATE_BACKWARDS * pattern * np.sqrt(own * whole)
            elif name != "c_sca":
                jitter = allowances.absorption_jitter * np.abs(scalars["c_abs"])
                hidden = np.maximum(hidden, np.hypot(jitter, self._rounded_away * whole))
        found[0] = np.hypot(found[0], hidden)
        return found

    def bar(self, name: str) -> Real:
        """Of a cross section or a modulus."""
        return np.asarray(np.linalg.norm(self._bars(name), axis=0))

    def _floor(self, seen: float) -> float:
        """An error of the amplitude in any direction, scaled like the intensity: what the grids
        may hide, and what makes up this much of the pattern's error."""
        dimensions, hidden = self.study.case.dimensions, self.allowances
        whole = np.abs(self.reading.scalars["c_ext"]).mean()
        whole *= self.best.wavenumbers[0] ** (dimensions - 1)
        even = math.sqrt(whole * intensity_scale(dimensions) / forward_scale(dimensions))
        share = math.hypot(max(hidden.unseen, hidden.jitter), self.misfit, seen)
        return ESTIMATE_BACKWARDS / 2 * share * even

    @property
    def floor(self) -> float:
        """Of the bands. At one angle the grids' differences may vanish by chance."""
        return self._floor(float(self._pattern_errors[0].max()) / 3)

    @cached_property
    def causes(self) -> Real:
        """[cause, polarization]: the parts of `error`; the grids' own, and each resonance's."""
        measure = self.study.case.solver.tolerance_on or "pattern"
        if measure == "pattern":
            return self._pattern_errors
        if measure != "log_pattern":
            return np.asarray(
                self._bars(measure) / (np.abs(self.reading.scalars[measure]) + 1e-300)
            )
        found, scale = self._spreads(self.reading.log_distance), self.reading.relative_to()
        hidden = 2 * self._floor(0.0) * np.sqrt(np.mean(1 / scale, axis=2).max())
        found[0] = np.hypot(
            found[0], hidden / math.sqrt(intensity_scale(self.study.case.dimensions))
        )
        return found

    @property
    def error(self) -> Real:
        """In the measure that the tolerance is on."""
        return np.asarray(np.linalg.norm(self.causes, axis=0))

    def grids_needed(self, tolerance: float) -> tuple[int, int]:
        """How many more grids its own error needs at best, and how many its resonances do."""
        own, *others = self.causes.max(axis=1)
        places = [modes.middle(poles) for poles in self.doubtful]
        # A doubt falls by more once three grids have seen the mode.
        gains = [1 if poles[0].grids > 2 else 4 for poles in self.doubtful]
        for count in range(1, _MOST_FORESEEN):
            shrunk = [
                modes.swing(at, doubt / gain / 2**count) / modes.swing(at, doubt)
                for (at, doubt), gain in zip(places, gains, strict=True)
            ]
            if np.linalg.norm(np.multiply(others, shrunk)) < tolerance:
                break
        return max(math.ceil(math.log(own / tolerance, 4)), 1), count

    def hindrance(self) -> str:
        """What keeps the error where it is."""
        own, *resonant = self.causes.max(axis=1).tolist()
        if self.misfit > own / 2:
            found = "the fit to a material holds it back; fewer wavelengths in a case fit better"
        else:
            found = self.allowances.hindrance(own, self.study.case.solver.tolerance_on == "c_abs")
        if not resonant or max(resonant) < min(own, (self.study.tolerance or own) / 2):
            return found
        mode = named(self.doubtful[int(np.argmax(resonant))], self.wavelength)
        return f"{mode} holds it back" if max(resonant) > own else f"{found}, and so does {mode}"

    def largest_errors(self) -> list[FarField]:
        """A few changes of the far field, from which its bands at any angle follow."""
        errors = list(self.extrapolation.errors)
        for poles in self.doubtful[: _KEPT_ERRORS - 1]:
            moves = [combine([self.best, f], np.array([-1, 1]) / n) for f, n in self._rivals(poles)]
            errors.append(moves[int(self.best.products(moves).diagonal().argmax())])
        order = np.argsort(-self.best.products(errors).diagonal())[:_KEPT_ERRORS]
        nothing = combine([self.best], np.zeros(1))
        return [errors[n] for n in order] + [nothing] * (_KEPT_ERRORS - len(order))


def error_bars(estimates: list[Estimate], levels: list[Level]) -> Variables:
    study, case = estimates[0].study, estimates[0].study.case
    if study.tolerance is None:
        shape = len(estimates), len(polarizations(case.resolved()))
        return {"error_estimate": Variable(LIT, np.full(shape, np.nan))}
    shown = "c_ext" if case.dimensions > 1 else "reflection"
    history, distances = [], np.full((len(estimates), len(levels)), np.nan)
    for one, distance in zip(estimates, distances, strict=True):
        best, readings = one.reading, [rung.reading for rung in one.rungs]
        distance[: len(readings)] = [best.distance(reading).max() for reading in readings]
        missing = [best.scalars[shown] * math.nan] * (len(levels) - len(readings))
        history.append([reading.scalars[shown] for reading in readings] + missing)
    return {
        f"{name}_error": Variable(LIT, np.array([one.bar(name) for one in estimates]))
        for name in estimates[0].reading.scalars
    } | {
        "error_estimate": Variable(LIT, np.array([one.error for one in estimates])),
        "observed_order": Variable(
            ("wavelength",), np.array([one.extrapolation.order for one in estimates])
        ),
        "ladder_resolution": Variable(("level",), np.array([level.resolution for level in levels])),
        "ladder_change": Variable(("level",), np.nanmax(distances, axis=0)),
        f"ladder_{shown}": Variable(("level", *LIT), np.swapaxes(history, 0, 1)),
    }
