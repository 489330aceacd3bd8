"""The sharp modes in and near a run's band, from its ring-down, on rank 0."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Array, Complex, Real
from hpclbm.monitors.ringdown import Ringdown, Ringing
from hpclbm.planning.plan import LINK_DELAY, Plan

NEAR = 0.05
"""Of the frequency. No grid that carries a wave shifts a mode as far as this."""
_LEAST_Q, _LEAST_PEAK = 20.0, 1e-2  # the peak is over the whole field on the sampling box
_MISFIT = 0.2  # of the window's radius; a mixture of modes that are not told apart has more
_MOST_MODES = 16, 4  # and as many more for each frequency


@dataclass(frozen=True)
class FoundModes:
    poles: Complex
    """In radians a step."""
    doubts: Real
    residues: Complex
    """[mode, moment]: each adds this over ω − pole to the phasors."""
    ringing: Ringing

    def nearest(self, plan: Plan) -> list[int]:
        """The number of the plan's frequency that is nearest to each."""
        return [int(np.abs(pole.real - np.array(plan.frequencies)).argmin()) for pole in self.poles]

    def unplaced(self, plan: Plan) -> Ringing | None:
        """Those that the stop rule has not waited for."""
        apart = np.abs(self.poles[:, None] - np.array(plan.frequencies)).min(axis=1)
        return self.ringing[chosen] if (chosen := apart < 4 * plan.damping).any() else None

    def arrays(self, patterns: Complex) -> dict[str, Array]:
        """For a Solution's extras."""
        if not len(self.poles):
            return {}
        return {"mode_poles": self.poles, "mode_doubts": self.doubts, "mode_patterns": patterns}


def find_modes(plan: Plan, ringdown: Ringdown, sums: Complex, samples: int) -> FoundModes:
    low, high, interval = min(plan.frequencies), max(plan.frequencies), plan.interval
    middle = (low + high) / 2
    # Beyond half of the pulse's width lie the images of other modes.
    reach = (high - low) / 2 + min(NEAR * low, 0.4 * plan.pulse.half_width)
    radius = 1.6 * reach * interval
    ringing = ringdown.ringing(middle * interval, radius)
    poles = middle + 1j * np.log(ringing.factors * np.exp(1j * middle * interval)) / interval
    chosen = (np.abs(poles.real - middle) < reach) & (ringing.misfits < _MISFIT * radius)
    chosen &= -2 * _LEAST_Q * poles.imag < poles.real
    chosen &= -poles.imag * plan.pulse.half_length < 3  # or it has gone before the pulse has
    ringing, poles = ringing[chosen], poles[chosen]
    last = ringdown.combine(ringing.weights).reshape(len(poles), 2, sums.shape[1])
    times = plan.sample_steps(np.array([samples - 1]))[0] + LINK_DELAY
    residues = np.einsum("kc,kcm->km", np.exp(1j * np.outer(poles, times)), last)
    residues *= (1j / plan.pulse.spectrum(poles))[:, None]
    # The second colour is sampled a step later, which tells a frequency from its image
    # (but not in 1D, where a link has one colour).
    genuine = np.einsum("km,km->k", last[:, 0].conj(), last[:, 1]).imag <= 0
    doubts = ringing.misfits**2 / (2 * radius * interval)  # its neighbours lie about a radius away
    widths = np.maximum(-poles.imag, np.maximum(doubts, 1e-9 * middle))
    peaks = (
        np.linalg.norm(residues, axis=1) / widths / (np.linalg.norm(sums, axis=1).mean() + 1e-300)
    )
    order = np.argsort(-peaks * genuine)[: _MOST_MODES[0] + _MOST_MODES[1] * len(plan.frequencies)]
    order = order[genuine[order] & (peaks[order] > _LEAST_PEAK)]
    poles = poles.real + 1j * np.minimum(poles.imag, -1e-9 * middle)
    return FoundModes(poles[order], doubts[order], residues[order], ringing[order])
