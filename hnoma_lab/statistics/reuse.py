"""Carrying a learnt proposal from one call to the next.

Any proposal gives an unbiased mean, but one that was learnt for another cell may give a poor one.
Whether it is reused depends on the two cells alone. To decide that by the frames of the estimate
would bias it.
"""

from dataclasses import dataclass, fields

import numpy as np

from hnoma_core.channels.fading import Fading
from hnoma_core.channels.multipath import Multipath
from hnoma_core.support.validation import Floats

from .mixture import Mixture, Parts
from .proposal import TIE, Proposal
from .sampler import Sampler

# How far a rate may rise and fall. A harder cell fails in new ways, and an easier one seldom does.
HARDER, EASIER = 1.25, 3
# A power may change by a power of those factors: it may be about 5 dB lower or 24 dB higher.
POWER_EXPONENT = 5
# Where a user is in outage this often, the pilot has learnt little of the frames beyond it.
COMMON_OUTAGE = 0.1
# Likewise where nearly ordinary frames of blocks decided the mean, as in an overloaded cell.
SHALLOW_SHIFT = 2.5
# Another cell may fail at another depth, so this share of its frames looks at every depth.
BROAD_SHARE = 0.15
# The fields of a scenario that `_log_demands` measures. All others must stay as they are.
_MEASURED = {"total_blocklength", "bandwidth_hz", "packet_bits", "max_rate", "energy_budget"}
_MEASURED |= {"max_power", "noise_power", "min_sinr", "sic_residual", "code_efficiency"}


@dataclass(frozen=True, eq=False)
class Learnt:
    """A proposal, and how demanding the cell was for which it was learnt."""

    proposal: Proposal | Parts
    log_demands: Floats

    @classmethod
    def by(cls, sampler: Sampler, proposal: Proposal | Mixture) -> "Learnt":
        kept = proposal.parts if isinstance(proposal, Mixture) else proposal
        return cls(kept, _log_demands(sampler))

    def for_use_by(self, sampler: Sampler) -> Proposal | Mixture | None:
        """The proposal for another cell of the same `outline`, or None if that is too far off."""
        change = _log_demands(sampler) - self.log_demands
        change *= np.clip(sampler.scenario.blocks / 2, 1, 4)  # More blocks make the loss steeper.
        if change.max() > np.log(HARDER) + TIE or change.min() < -np.log(EASIER) - TIE:
            return None
        if isinstance(self.proposal, Parts):
            parts, first = self.proposal, sampler.first_proposal()
            if parts.shares @ np.linalg.norm(parts.shift[..., 0], axis=1) < SHALLOW_SHIFT:
                return None
            assert isinstance(first, Mixture)
            moved = Mixture(first.blocks, parts.moved_to(first.blocks.depth))
            return moved.joined(first.parts, BROAD_SHARE)
        if self.proposal.natural[:, 0].max() > COMMON_OUTAGE:
            return None
        return self.proposal.moved_to(sampler.boundaries)


# By the purpose of each proposal, and the `outline` of its cell.
Memory = dict[tuple[object, ...], Learnt]


def outline(sampler: Sampler) -> tuple[object, ...]:
    """What two cells must have in common for one's proposal to serve the other."""
    scenario = sampler.scenario
    settings = [getattr(scenario, f.name) for f in fields(scenario) if f.name not in _MEASURED]
    return (
        *sampler.means.shape,
        *sampler.kind.tolist(),
        sampler.grouping,
        sampler.has_floor,
        *settings,
        *_band(sampler.fading),
    )


def _band(law: Fading) -> tuple[object, ...]:
    """How the blocks are correlated. The spread may change with the bandwidth, a little."""
    return (law.profile, law.enough_blocks) if isinstance(law, Multipath) else (None,)


def _log_demands(sampler: Sampler) -> Floats:
    """ln of the numbers that make a cell harder as they rise, on the scale of a rate."""
    scenario = sampler.scenario
    # A deep fade and an ordinary gain stand for the fading law.
    gains = np.outer(sampler.fading.quantile(np.array([1e-6, 0.5])), sampler.mean_gain)
    gains = np.maximum(gains, 1e-100)
    noise = scenario.noise_power / gains
    powers = [
        noise / sampler.each("max_power"),
        noise / scenario.energy_budget,
        [scenario.min_sinr, scenario.sic_residual],
    ]
    bits = sampler.each("packet_bits") / scenario.total_blocklength
    rates = [bits / scenario.code_efficiency, bits / scenario.max_rate]
    return np.append(_log_of_all(powers) / POWER_EXPONENT, _log_of_all(rates))


def _log_of_all(arrays: list) -> Floats:
    """A limit that is not set is 0 here, and so is far from any that is."""
    return np.log(np.maximum(np.concatenate(arrays, axis=None), 1e-300))
