"""Slots of one size under the capacity design's cost (C5).

Equations are those of docs/appendix/capacity.md. A name that ends in _x or _y is a derivative by x
= ln m or by y = ln γ.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...support.algebra import diagonal, dot, eliminate, substitute
from ...support.validation import Floats, Ints, Mask
from ..block import Block
from ..links import Links
from ..problem import Problem, Solution
from ..steps import Curvature, Point, Response, Slopes, SlotStep, SlotSystem

LONGEST_EXPONENT_STEP = 3.0
LONGEST_SHRINK = 0.8  # the share of a slot's length that one step may take away
FADED_BARRIER = 1e-4
CHANCES = 8  # the steps that may leave a chosen sender without bits
# With no SINR threshold, a power this far below its start, in ln, keeps the variables finite.
DEEPEST_FALL = 15.0
SILENCE = 1e-40  # the share of max_power at which a silent user is held, as ln 0 is not a number


@dataclass(slots=True)
class Bits:
    """Each user's bits (C1) before the clip at 0, which are `ideal` less `penalty`, with (C6)."""

    ideal: Floats
    ideal_y: Floats
    penalty: Floats
    bits: Floats
    bits_x: Floats
    bits_y: Floats
    exponent: Floats  # θ·d
    unserved: Floats  # (1 − ε̄)·exp(−θ·d)


BacklogSlopes = Slopes[Bits, Floats]  # Their own part is the worth κ of one more bit.


class BacklogBlock(Block[Bits, Floats]):
    """With no SINR threshold, its own limits are the `lowest` powers. Its arrays are like place."""

    theta: Floats
    weight: Floats
    success: Floats  # 1 − ε̄
    backoff: Floats  # η·Q⁻¹(ε̄)/ln 2
    chances: Ints  # A user's bits count as long as it has any.
    silent: Mask
    lowest: Floats

    def __init__(self, problem: Problem, place: Ints, caution: float) -> None:
        super().__init__(problem, place, own_limits=not problem.scenario.min_sinr)
        goal = problem.goal
        error = goal.error.take(place)
        self.caution = caution
        self.theta = goal.theta.take(place)
        self.weight = goal.weight.take(place)
        self.success = 1 - error
        self.backoff = -ndtri(error) / problem.scenario.nats_per_bit
        self.chances = np.ones(place.shape, int)
        self.silent = np.zeros(place.shape, bool)
        self.lowest = np.zeros(place.shape)

    def start_spending(self, share: Floats) -> None:
        """Take the first powers, and set the `lowest` that they may fall to."""
        super().start_spending(share)
        self.lowest = self.variables[:-1] - DEEPEST_FALL

    def resume(self, start: Solution) -> None:
        """Take the variables of an allocation. Whoever has no bits there does not send."""
        problem = self.problem
        place = self.place
        power = start.power.take(place) / problem.max_power.take(place)
        lengths = start.blocklength if problem.blocklength is None else problem.blocklength
        linear = np.vstack([np.maximum(power, SILENCE), lengths.take(place[0])])
        self.variables = np.log(linear)

        bits = self.bits(self.links.at(self.variables)).bits
        self.chances = CHANCES * (bits > 0)
        if not self.limits.min_sinr and not problem.full_power:
            self.silent = bits <= 0
        log_power = self.variables[:-1]
        log_power[self.silent] = np.log(SILENCE)
        self.lowest = log_power - DEEPEST_FALL

    def bits(self, links: Links) -> Bits:
        """What these links carry."""
        bits_per_nat = links.m / self.problem.scenario.nats_per_bit
        ideal = links.capacity * bits_per_nat
        ideal_y = links.fraction * bits_per_nat
        penalty = self.backoff * links.deviation
        bits = ideal - penalty
        exponent = self.theta * np.maximum(bits, 0)
        return Bits(
            ideal=ideal,
            ideal_y=ideal_y,
            penalty=penalty,
            bits=bits,
            bits_x=ideal - penalty / 2,
            bits_y=ideal_y - penalty * links.deviation_y,
            exponent=exponent,
            unserved=self.success * np.exp(-exponent),
        )

    def own_terms(self, links: Links, value: Floats, jacobian: Floats) -> Bits:
        """The bits, and with no SINR threshold the limits of the `lowest` powers."""
        if not self.limits.min_sinr:
            value[:] = self.variables[:-1] - self.lowest
            jacobian[:] = 0
            diagonal(jacobian)[:] = 1
        return self.bits(links)

    def cost(self, point: Point[Bits]) -> Floats:
        """Each slot's part of the sum in (C5)."""
        fall = np.expm1(-point.own.exponent)
        by_user = self.weight * self.success * fall / self.theta
        return by_user.sum(0)

    def cost_slopes(self, point: Point[Bits], price: Floats) -> BacklogSlopes:
        """The gradient (9), with the cost's slopes (C7)."""
        own = point.own
        worth = self.weight * own.unserved * (self.chances > 0)
        slopes = self.slopes(point, price, worth)
        by_power = slopes.gradient[:-1]
        by_power -= dot(worth * own.bits_y, point.links.y_u)
        by_power[self.silent] = 0
        slopes.gradient[-1] -= dot(worth, own.bits_x)
        return slopes

    def goal_curvature(self, slopes: BacklogSlopes) -> Curvature:
        """That of the cost by (C8), corrected by (C9)."""
        # In (m, m·capacity) the problem is convex but for the dispersion, so the curvature is
        # taken in those variables. The difference is a multiple of the gradient, 0 at the optimum.
        # So is the damping, which keeps steps short where the curvature cannot be trusted.
        cost = self.cost_curvature(slopes)
        slope = self.slope_by_y(slopes)
        slope_x = slopes.gradient[-1]
        rest = slopes.point.links.rest
        damping = self.caution * np.abs(slope)
        damping_x = self.caution * np.abs(slope_x)
        return Curvature(
            y=cost.y - slope,
            yy=cost.yy - slope * rest + damping,
            xy=cost.xy - slope,
            xx=cost.xx + (damping_x - slope_x),
        )

    def cost_curvature(self, slopes: BacklogSlopes) -> Curvature:
        """The cost's own derivatives (C7) and (C8)."""
        links = slopes.point.links
        own = slopes.point.own
        worth = slopes.own
        deviation_y = links.deviation_y
        penalty_y = own.penalty * deviation_y
        saturation = self.theta * (own.bits > 0)
        saturation_x = saturation * own.bits_x
        yy = saturation * own.bits_y * own.bits_y - own.ideal_y * links.rest
        yy += penalty_y * (deviation_y - links.deviation_decay)
        xy = saturation_x * own.bits_y - own.ideal_y + penalty_y / 2
        xx = dot(worth, saturation_x * own.bits_x - own.ideal + own.penalty / 4)
        if self.caution > 1 and self.problem.goal.start is not None:
            # Leave out the increasing returns, whose flipped pivot would stiffen every direction.
            yy += own.penalty * deviation_y**2
            xy += penalty_y / 2
            xx += dot(worth, own.penalty) / 4
        return Curvature(
            y=-worth * own.bits_y,
            yy=worth * yy,
            xy=worth * xy,
            xx=xx,
        )

    def slope_by_y(self, slopes: BacklogSlopes) -> Floats:
        """ℓ of (C9): the Lagrangian's slopes by the users' y."""
        slope = np.zeros(self.place.shape)
        if self.problem.full_power:
            return slope
        y_u = slopes.point.links.y_u
        by_power = slopes.gradient[:-1, None]
        system = np.concatenate([y_u.swapaxes(0, 1), by_power], 1)
        eliminate(system, [1.0] * self.size, 1e-9)
        return substitute(system, slope, self.size)

    def build(self, slopes: BacklogSlopes, response: Response, pull: Floats) -> Floats:
        """An infinite pivot holds each silent power still."""
        matrix = super().build(slopes, response, pull)
        pivots = diagonal(matrix)[: self.size]
        pivots[self.silent] = np.inf
        return matrix

    def reduce(self, slopes: BacklogSlopes, barrier: Floats) -> SlotSystem:
        """First take a chance from each user who has no bits."""
        # A negative rate carries 0 bits. A user who is still there when the barrier has faded
        # is given up, as making the rate less negative gains nothing.
        idle = slopes.point.own.bits <= 0
        if idle.any():
            self.chances -= idle & (barrier <= FADED_BARRIER)
            slopes = self.cost_slopes(slopes.point, slopes.price)
        return super().reduce(slopes, barrier)

    def propose(self, system: SlotSystem, frame_step: Floats) -> SlotStep:
        """The step's reach also keeps m positive, and θ·bits from falling too far."""
        step = super().propose(system, frame_step)
        point = system.slopes.point
        own = point.own
        step_x = step.variables[-1]
        step_y = np.einsum("dvn,vn->dn", point.links.y_u, step.variables[:-1])
        change = self.theta * (own.bits_y * step_y + own.bits_x * step_x)
        # Where exp(−θ·bits) is flat, Newton's model cannot see the cliff ahead.
        cliff = np.log(1e4 * self.weight / self.theta)
        harmless = LONGEST_EXPONENT_STEP + np.maximum(own.exponent - cliff, 0)
        fall = (-change / harmless).max(0)
        reach = np.maximum(step.reach, -step_x / LONGEST_SHRINK)
        step.reach = np.maximum(reach, fall)
        return step

    def advance(self, step: SlotStep, length: Floats) -> None:
        """The curvature was taken in m, not in ln m, so m moves by the factor 1 + Δx."""
        super().advance(step, length)
        growth = length * step.variables[-1]
        self.variables[-1] += np.log1p(growth) - growth
