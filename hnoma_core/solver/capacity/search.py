"""The capacity design's search over all frames together: for senders, modes and whole lengths.

Equations are those of docs/appendix/capacity.md.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...support.validation import Floats
from ..modes import search_modes
from ..problem import ENERGY, Solution
from ..reliability.rounding import round_to_nearest
from .joint import maximize_jointly
from .pool import Pool
from .response import (
    Frames,
    Prices,
    Responder,
    bits_of,
    least_energy,
    modes_of,
    silence,
    starting_at,
)

COARSE_ROUNDS = 12
REFINED_ROUNDS = 8
ALTERNATIONS = 4
MODE_ROUNDS = 3
WORTHWHILE_GAIN = 1e-3


@dataclass(frozen=True)
class Search:
    """For the best allocation of the `training` frames. Prices are in bits per budget."""

    training: Frames
    responder: Responder

    def optimum(self, starts: list[tuple[Frames, Solution]]) -> Solution:
        """The best that is found from some pure modes, each with its joint solution."""
        responder = self.responder
        if responder.chooses_senders:
            found = [self._choose_senders([mode], [start]) for mode, start in starts]
        else:
            found = [start for _, start in starts]
        if responder.adaptive:
            found.append(self._alternate(found))
        if responder.adaptive and responder.chooses_senders:
            found.append(self._choose_senders(modes_of(self.training, adaptive=True), found))
        if responder.integer:
            found = [self._rounded(real) for real in found]
        best = self._best(found)
        if not best.converged.all():
            raise RuntimeError(
                f"The capacity design did not converge (KKT residual {best.residual.max():.1e}). "
                "Try a larger min_blocklength or energy_budget, or smaller groups."
            )
        return best

    def prices_of(self, solution: Solution) -> Prices:
        """Those at which a joint solution was found."""
        price = solution.price[0, ENERGY] if solution.converged.all() else 0.0
        return Prices(self._capacity(solution), price)

    def _capacity(self, solution: Solution) -> Floats:
        """R of (C2) for each queue."""
        queues = self.responder.queues
        bits = bits_of(self.training, queues, solution)
        return queues.capacity(self.training.goal.queue, bits)

    def _total(self, solution: Solution) -> float:
        """What (C3) maximizes."""
        return float(self._capacity(solution).sum())

    def _best(self, found: list[Solution]) -> Solution:
        """The solution with the highest capacity; a converged one, if there is any."""
        found = [each for each in found if each.converged.all()] or found
        if len(found) == 1:
            return found[0]
        return max(found, key=self._total)

    def _resumed(self, start: Solution, prices: Prices) -> Frames:
        """The joint problem, to be solved from `start` with its modes and its senders."""
        priced = self.responder.priced(self.training, prices)
        return replace(starting_at(priced, start), limits=self.training.limits)

    def _choose_senders(self, modes: list[Frames], known: list[Solution]) -> Solution:
        """Choose the senders and modes. The result is no worse than any that is `known`."""
        pool = Pool(self.training, self.responder.queues)
        pool.add(silence(modes[-1]))  # With this, the pool can always keep the budget.
        for solution in known:
            pool.add(solution)
        best = self._best(known)
        prices = self._coarse_prices(pool, modes, self.prices_of(best))

        for _ in range(REFINED_ROUNDS):
            before = self._total(best)
            pool.add(self.responder.choose_senders(modes, prices))
            prices, picks = pool.balance(prices.capacity)
            allowed, dearer = pool.nearest_allocations(picks)
            for start in (allowed, dearer):
                if self._total(best) < prices.capacity.sum() * (1 - WORTHWHILE_GAIN / 10):
                    trial = maximize_jointly(self._resumed(start, prices), self.responder.queues)
                    pool.add(trial)
                    best = self._best([best, trial])
            if self._total(best) <= before * (1 + WORTHWHILE_GAIN):
                break
            prices, _ = pool.balance(self._capacity(best))

        if self._total(allowed) > self._total(best) * (1 + WORTHWHILE_GAIN):
            # Newton's method failed on an allowed pick. With no steps, it is not called optimal.
            best = replace(allowed, iterations=np.zeros_like(best.iterations), price=best.price)
        return _priced_at_least(best, prices.energy)

    def _coarse_prices(self, pool: Pool, modes: list[Frames], prices: Prices) -> Prices:
        """Fill the pool with the coarse search's answers, until the prices roughly settle."""
        for _ in range(COARSE_ROUNDS):
            before = prices
            pool.add(self.responder.choose_senders(modes, prices, refine=False))
            prices, _ = pool.balance(prices.capacity)
            if prices.are_near(before):
                break
        return prices

    def _alternate(self, pure: list[Solution]) -> Solution:
        """`adaptive` with all sending: choose modes at the prices, then prices for the modes."""
        best = self._best(pure)
        starts = [solution.shared for solution in pure]
        for _ in range(ALTERNATIONS):
            priced = self.responder.priced(self.training, self.prices_of(best))
            solved = [replace(priced, shared=shared).solve() for shared in starts]
            shared = search_modes(priced, solved, MODE_ROUNDS).shared
            choice = replace(self.training, shared=shared)
            if least_energy(choice) >= 1:
                break
            trial = maximize_jointly(choice, self.responder.queues)
            before = self._total(best)
            gain = self._total(trial) - before
            if gain > 0:
                best = trial
            if gain <= WORTHWHILE_GAIN * before:
                break
            starts = [shared]
        return best

    def _rounded(self, real: Solution) -> Solution:
        """The best powers for the nearest whole lengths that the energy can pay."""
        if not real.converged.all():
            return real
        chooses_senders = self.responder.chooses_senders
        if chooses_senders:
            problem = self._resumed(real, self.prices_of(real))
        else:
            problem = replace(self.training, shared=real.shared)
        problem.blocklength = round_to_nearest(problem, real.blocklength)
        if least_energy(problem) >= 1:
            problem.blocklength = np.floor(real.blocklength)
        whole = maximize_jointly(problem, self.responder.queues)
        if chooses_senders or problem.full_power:  # Then the powers alone do not show the price.
            return _priced_at_least(whole, real.price[0, ENERGY])
        return whole


def _priced_at_least(solution: Solution, price: float) -> Solution:
    """More energy may be worth more to a new sender, at this price, than to the present ones."""
    return replace(solution, price=np.maximum(solution.price, [0, price]))
