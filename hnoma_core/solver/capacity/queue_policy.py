"""What the capacity design learns from its frames: their optimum, and a tariff for new ones."""

from dataclasses import dataclass
from functools import cached_property

from ...queues import Queues
from ...support.validation import Refusal
from ..problem import Solution
from .joint import maximize_jointly
from .response import Frames, Prices, Responder, bits_of, least_energy, modes_of
from .search import Search
from .tariff import Tariff, calibrated

MOST = 0.75  # In the paper's figures, about 80% or more of the admitted users carry bits.


@dataclass(frozen=True, eq=False)
class QueuePolicy:
    """Learnt on the `training` frames. With `adaptive`, each group's mode is chosen too.

    `like_the_paper` says that the scenario is one in which the choice of senders may be skipped.
    Pickled results hold this record, with whatever it has cached.
    """

    training: Frames
    queues: Queues
    adaptive: bool
    integer: bool
    like_the_paper: bool = True

    @cached_property
    def optimum(self) -> Solution:
        """The joint solution of the training frames, with its prices in bits per budget."""
        return Search(self.training, self.responder).optimum(self._from_even_shares)

    @property
    def prices(self) -> Prices:
        """Those of the optimum."""
        return Search(self.training, self.responder).prices_of(self.optimum)

    @cached_property
    def tariff(self) -> Tariff:
        """The prices at which the training frames, solved one by one, spend the budget."""
        return calibrated(self.responder, self.training, self.prices)

    @cached_property
    def responder(self) -> Responder:
        """No frame may spend what all the training frames have together."""
        return Responder(
            self.queues,
            self.adaptive,
            self.integer,
            self._needs_search(),
            most_energy=len(self.training.gains),
        )

    @cached_property
    def _from_even_shares(self) -> list[tuple[Frames, Solution]]:
        """Each pure mode whose SINR thresholds the energy can pay, solved with all sending."""
        modes = modes_of(self.training, self.adaptive)
        affordable = [mode for mode in modes if least_energy(mode) < 1]
        if not affordable:
            scenario = self.training.scenario
            need = min(map(least_energy, modes)) * scenario.energy_budget
            if self.training.full_power:
                raise Refusal(
                    f"At max_power, slots of min_blocklength={self.training.min_blocklength:g} "
                    f"take a mean energy of {need:.4g}, but energy_budget is "
                    f"{scenario.energy_budget:g}; raise energy_budget, or lower min_blocklength "
                    "or max_power."
                )
            raise Refusal(
                f"min_sinr={scenario.min_sinr:g} at min_blocklength="
                f"{self.training.min_blocklength:g} takes a mean energy of {need:.4g}, but "
                f"energy_budget is {scenario.energy_budget:g}; raise energy_budget or min_gain, "
                "or lower min_sinr or min_blocklength."
            )
        return [(mode, maximize_jointly(mode, self.queues)) for mode in affordable]

    def _needs_search(self) -> bool:
        """Whether to search. It is skipped in the paper's setting, if most users carry bits."""
        problem = self.training
        unbounded = problem.ignore_noise and not problem.scenario.min_sinr
        if unbounded or not problem.busy.any():
            return False
        if not self.like_the_paper:
            return True
        for _, solution in self._from_even_shares:
            sending = bits_of(problem, self.queues, solution) > 0
            if sending[problem.served].mean() <= MOST:
                return True
        return False
