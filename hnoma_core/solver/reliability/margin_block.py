"""The limit that all reliability goals share: each user's error is at most Q(its level).

A user loses its packet when any decoding that it needs fails, so their exponents
H(ω) = −ln(1 − Q(ω)) add. Bounding that sum directly makes a very sharp corner. Instead decoding i
gets a share φ_i of H(level), and must reach ω_i ≥ H⁻¹(φ_i·H(level)). At the optimum φ_i is
proportional to that limit's dual over the hazard −(ln H)′, so the shares need no variables.

A user's level is its own target plus an unknown t that the whole frame has in common.
Equations and names are those of docs/appendix/solver.md.
"""

from dataclasses import dataclass

import numpy as np

from ...support.algebra import dot, gram
from ...support.validation import Floats, Ints
from ..block import Block
from ..links import Links
from ..problem import Problem
from ..steps import Curvature, Point, Response, Slopes
from .hazard import exponent_at, margin_at

# Below this level a frame is infeasible by far, and the shares are worked out as if it were here.
LEAST_LEVEL = -2.0


@dataclass(slots=True)
class Owners:
    """Whose error each decoding counts towards."""

    row: Ints  # the owner's row among a block's targets
    same: Floats  # 1 for two decodings with one owner, so a product with it sums over a user's
    alike: bool  # All users of a frame have one target.


@dataclass(slots=True)
class Margins:
    """Each decoding's margin ω, and the terms of its slopes (18)."""

    margin: Floats
    margin_x: Floats
    margin_y: Floats
    carried_y: Floats


@dataclass(slots=True)
class Requirement:
    """How the margin ω* that each decoding must reach by (19) will move."""

    required_t: Floats  # its slope by t
    drift: Floats | float  # its fall when the shares follow the new hazards


@dataclass(slots=True)
class SharedResponse(Response):
    """The response (20) in a shared slot, where a user's limits have a term in common."""

    rows: slice  # those of the margins
    same_user: Floats
    soft: Floats
    joint: Floats

    def to(self, shortfall: Floats) -> Floats:
        """Δλ of (20)."""
        response = self.stiffness * shortfall
        response[self.rows] += self.in_common(shortfall[self.rows])
        return response

    def in_common(self, shortfall: Floats) -> Floats:
        """The second term of (20), for a shortfall of the margins."""
        return self.joint * (self.same_user @ (self.soft * shortfall))

    def common_curvature(self, jacobian: Floats) -> Floats:
        """What that term adds to the matrix of (12), for the margins' rows of J."""
        softened = self.soft[:, None] * jacobian
        by_user = self.same_user @ softened.reshape(len(jacobian), -1)
        return gram(self.joint, jacobian, by_user.reshape(jacobian.shape))


MarginSlopes = Slopes[Margins, Requirement]


class MarginBlock(Block[Margins, Requirement]):
    """Adds a limit per decoding, ω ≥ what its share requires, and the unknown t."""

    nats: Floats  # (decodings, slots)
    target: Floats  # (owners, slots)
    hazard: Floats  # (decodings, slots), at the last shares

    unknowns = 1

    def __init__(self, problem: Problem, place: Ints, tied: bool) -> None:
        scenario = problem.scenario
        target = problem.goal.margin.take(place)
        # In an uplink the last user needs every decoding. If it also has the strictest target,
        # the others' targets are met with its own.
        chained = scenario.link == "uplink" and scenario.order != "none"
        every = not chained or bool((target > target[-1]).any())
        super().__init__(problem, place, every, own_limits=True)
        self.tied = tied
        self.target = target if every else target[-1:]
        bits = problem.goal.bits.take(place)
        self.nats = bits[self.decodings.packet] * scenario.nats_per_bit
        self.hazard = np.ones(self.nats.shape)

        owner = self.decodings.listener * every
        first_target = self.target[0, self.runs.first]
        self.owners = Owners(
            row=owner,
            same=1.0 * (owner == owner[:, None]),
            alike=bool((self.target == first_target[self.runs.run]).all()),
        )

    def decoding_targets(self) -> Floats:
        """The target of each decoding's owner."""
        return self.target[self.owners.row]

    def own_terms(self, links: Links, value: Floats, jacobian: Floats) -> Margins:
        """The margins and their slopes (18). Their values must wait for `require`."""
        scale = 1 / links.deviation
        carried = links.m * links.capacity
        margin = (carried - self.nats) * scale
        margin_x = margin / 2 + self.nats * scale
        carried_y = links.m * links.fraction * scale
        margin_y = carried_y - links.deviation_y * margin
        np.multiply(margin_y[:, None], links.y_u, out=jacobian[:, :-1])
        jacobian[:, -1] = margin_x
        return Margins(margin, margin_x, margin_y, carried_y)

    def require(self, point: Point[Margins], level: Floats) -> Requirement:
        """Split each user's error among its decodings by (19), at each frame's t.

        This completes the point's own rows of `value`, and moves the `hazard` on.
        """
        rows = self.limits.own
        margin = point.own.margin
        if self.size == 1:
            point.value[rows] = margin - self.target - level[self.frame]
            return Requirement(required_t=self.hazard, drift=0.0)  # The hazard stays at 1.

        same_user = self.owners.same
        log_exponent, user_hazard, below = self.user_exponents(level)
        claim = self.dual[rows] / self.hazard
        share = claim / (same_user @ claim)
        required, hazard = margin_at(log_exponent + np.log(share))
        point.value[rows] = margin - required - below
        required_t = user_hazard / hazard
        np.copyto(required_t, 1, where=below < 0)
        # The next shares will use these new hazards, which Newton's step must allow for.
        growth = np.log(hazard / self.hazard)
        drift = (growth - same_user @ (share * growth)) / hazard
        self.hazard = hazard
        return Requirement(required_t, drift)

    def user_exponents(self, level: Floats) -> Floats:
        """For each decoding: ln H and h at its owner's level, and how far that is clipped."""
        owners = self.owners
        wanted = self.target + level[self.frame]
        if owners.alike:  # The costly tail functions are then taken once per frame.
            wanted = wanted[:1].take(self.runs.first, 1)
        clipped = np.maximum(wanted, LEAST_LEVEL)
        log_exponent, hazard = exponent_at(clipped)
        terms = np.array([log_exponent, hazard, wanted - clipped])
        if owners.alike:
            return terms.take(self.runs.run, -1)
        return terms[:, owners.row]

    def pressure(self, slopes: MarginSlopes) -> Floats:
        """Each decoding's term λ·∂ω*/∂t of (21)."""
        return self.dual[self.limits.own] * slopes.own.required_t

    def goal_curvature(self, slopes: MarginSlopes) -> Curvature:
        """That of −Σ λ·ω, by (18)."""
        links = slopes.point.links
        own = slopes.point.own
        deviation_y = links.deviation_y
        margin_yy = own.carried_y * (links.rest - deviation_y)
        margin_yy += deviation_y * (links.deviation_decay * own.margin - own.margin_y)
        margin_xy = own.carried_y / 2 - deviation_y * own.margin_x
        weight = -self.dual[self.limits.own]
        return Curvature(
            y=weight * own.margin_y,
            yy=weight * margin_yy,
            xy=weight * margin_xy,
            xx=dot(weight, own.margin) / 4,
        )

    def response(self, slopes: MarginSlopes, barrier: Floats) -> Response:
        """That of (11), or in a shared slot that of (20)."""
        plain = super().response(slopes, barrier)
        if self.size == 1:
            return plain
        # A dual that grows alone buys its decoding a larger share, so each limit is soft.
        # Only a user's limits together are stiff, which is a term of rank one.
        rows = self.limits.own
        same_user = self.owners.same
        slack = self.slack[rows]
        soft = self.dual[rows] / (slack * self.hazard + 1)
        joint = soft / (same_user @ (soft * slack))
        plain.stiffness[rows] = soft * self.hazard
        plain.shortfall[rows] += slopes.own.drift
        return SharedResponse(
            stiffness=plain.stiffness,
            centre=plain.centre,
            shortfall=plain.shortfall,
            rows=rows,
            same_user=same_user,
            soft=soft,
            joint=joint,
        )

    def build(self, slopes: MarginSlopes, response: Response, pull: Floats) -> Floats:
        """Add the common term of (20), and the row and column (21) for t."""
        matrix = super().build(slopes, response, pull)
        rows = self.limits.own
        count = self.size + 1
        jacobian = slopes.point.jacobian[rows]
        if isinstance(response, SharedResponse):
            matrix[:count, :count] += response.common_curvature(jacobian)
        if not self.tied:
            return matrix

        required_t = slopes.own.required_t
        dual_t = response.stiffness[rows] * required_t
        if isinstance(response, SharedResponse):
            dual_t += response.in_common(required_t)
        border = -dot(dual_t, jacobian)
        matrix[:count, -2] = border
        matrix[-1, :count] = border
        matrix[-1, -2] = dot(dual_t, required_t)
        matrix[-1, -1] = -dot(self.dual[rows] + pull[rows], required_t)
        return matrix

    def limit_change(self, slopes: MarginSlopes, step: Floats) -> Floats:
        """A higher t raises what each margin must reach."""
        change = super().limit_change(slopes, step)
        change[self.limits.own] -= slopes.own.required_t * step[-1]
        return change
