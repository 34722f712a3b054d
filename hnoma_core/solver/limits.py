"""The limits (7) of docs/appendix/solver.md, which every slot has whatever the goal."""

import numpy as np

from ..decodings import Decodings
from ..support.validation import Floats
from .links import Links
from .problem import Problem

# Lower limits give way by this much, lest a frame on the boundary have no interior.
SLIVER = 1e-10


class Limits:
    """Which row holds which limit, in slots of one size. Each row is a value that must be ≥ 0.

    Attributes:
        caps, floors, shortest: The rows of the power limits, the SINR thresholds and the minimum
            blocklength. Any of them may be empty, and together they are the `common` rows.
        own: The rows that follow them, which the goal fills.
        floored: The decodings that have a row among the `floors`.
        one_cap: Whether a single row limits the sum of the powers, as in a downlink.
    """

    def __init__(
        self, problem: Problem, decodings: Decodings, size: int, has_shortest: bool, own_rows: int
    ) -> None:
        scenario = problem.scenario
        self.min_sinr = scenario.min_sinr
        self.in_frequency = scenario.access == "frequency"
        one_transmitter = scenario.link == "downlink" and size > 1
        self.one_cap = one_transmitter and not self.in_frequency
        self.has_shortest = has_shortest

        caps = 1 if self.one_cap else size
        if problem.full_power:
            caps = 0
        floors = size if decodings.own_is_worst else len(decodings.packet)
        if not self.min_sinr:
            floors = 0
        common = caps + floors + has_shortest
        self.count = common + own_rows
        self.caps = slice(caps)
        self.floors = slice(caps, caps + floors)
        self.floored = slice(floors)
        self.shortest = slice(caps + floors, common)
        self.common = slice(common)
        self.own = slice(common, None)

        self.constant_slopes = np.zeros((common, size + 1, 1))
        for row in range(caps):
            self.constant_slopes[row, row] = -1
        if self.in_frequency:
            self.constant_slopes[self.caps, -1] = -1
        self.constant_slopes[self.shortest, -1] = 1

    def values(
        self, variables: Floats, links: Links, frame_share: Floats, shortest_length: Floats
    ) -> Floats:
        """c of (7), as (rows, slots). The goal's own rows are left for it to fill."""
        value = np.empty((self.count, len(frame_share)))
        caps = self.caps
        if self.one_cap:
            value[0] = 1 - links.power.sum(0)
        else:
            np.negative(variables[caps], out=value[caps])
        if self.in_frequency:
            value[caps] -= np.log(frame_share)
        if self.min_sinr:
            threshold = self.min_sinr * (1 - SLIVER)
            sinr = links.sinr[self.floored]
            np.log(sinr / threshold, out=value[self.floors])
        if self.has_shortest:
            least = np.log(shortest_length) - SLIVER
            value[self.shortest] = variables[-1] - least
        return value

    def slopes(self, links: Links) -> Floats:
        """J, as (rows, variables, slots). The goal's own rows are left for it to fill."""
        size, slots = links.power.shape
        jacobian = np.empty((self.count, size + 1, slots))
        jacobian[self.common] = self.constant_slopes
        if self.one_cap:
            jacobian[0, :size] = -links.power
        if self.min_sinr:
            jacobian[self.floors, :size] = links.y_u[self.floored]
        return jacobian
