"""One choice of what the paper leaves open, and the points of its figures under that choice."""

import warnings
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Final

import hnoma_core as hn
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import real_number, slips_already_named

from ..setting import FLOORED_SCHEMES, blocklength_floor, paper_scenario

PAIRS = (1, 2, 3, 4, 5)
LENGTHS = (200, 300, 400, 500, 700, 1400, 2800)
TARGETS = (1e-6, 1e-4, 1e-2, 0.1, 0.5)
IBL: Final = "hybrid_ibl"
# The readings of the paper's TDMA, as changes to a `Setting`. The first is the closest.
READINGS: dict[str, dict[str, Any]] = {
    "full power": {},
    "spread energy": {"tdma": "tdma_fixed_power"},
    "full power, nobody dropped": {"tdma_serves_all": True},
}
NO_ADMISSION = {"min_gain_factor": 0, "min_sinr_db": None}
# The tests ask for the same few scenarios thousands of times.
_scenario = cache(paper_scenario)


@dataclass(frozen=True)
class Setting:
    """The values that the paper leaves open, the effort of a test, and the schemes under test.

    Attributes:
        design: What stands for the paper's design: its own algorithms, or "hybrid", the optimum.
        tdma: What stands for its TDMA.
        tdma_serves_all: Whether that TDMA must also serve the users whom the design drops.
        tie: Capacities within this share of each other are level. Each is a local optimum that
            rounding can move, though by far less.
    """

    noise_power: float = 0.01
    min_gain_factor: float = 1
    min_sinr_db: float = 0
    frames: int = 2048
    capacity_frames: int = 300
    seed: int = 1
    design: Scheme = "hybrid_approx"
    tdma: Scheme = "tdma_full_power"
    tdma_serves_all: bool = False
    tie: float = 0.01

    def __post_init__(self) -> None:
        cure = "The paper's statements are made for no lower value."
        real_number("min_gain_factor", self.min_gain_factor, 1, cure=cure)
        real_number("min_sinr_db", self.min_sinr_db, 0, cure=cure)

    @property
    def open_values(self) -> dict[str, float]:
        names = ("noise_power", "min_gain_factor", "min_sinr_db")
        return {name: getattr(self, name) for name in names}

    def scenario(self, symbols: float, scheme: Scheme = "hybrid") -> hn.Scenario:
        if scheme == self.tdma and self.tdma_serves_all:
            return _scenario(symbols, **self.open_values | NO_ADMISSION)
        return _scenario(symbols, **self.open_values)

    def shortest_slot(self, symbols: float, pairs: int, scheme: Scheme = "hybrid") -> float:
        """The minimum blocklength (15), which the paper asks of its design alone.

        Its Figure 4 serves four pairs in 700 symbols. A minimum too long for that cannot be the one
        that it used, so we lift it from frames that it would overfill.
        """
        minimum = blocklength_floor(self.scenario(symbols))
        return minimum if scheme in FLOORED_SCHEMES and min(pairs, 4) * minimum <= symbols else 0

    def error(
        self,
        figure: int,
        pairs: int,
        scheme: Scheme,
        *,
        promised: bool = False,
        shortest: float | None = None,
        **changes: Any,
    ) -> hn.AverageError:
        """A point of Figure 3 (350 symbols per pair) or 4 (700 in all), with a changed scenario."""
        symbols = 350 * pairs if figure == 3 else 700
        if shortest is None:
            shortest = self.shortest_slot(symbols, pairs, scheme)
        problem = _plainest(self.scenario(symbols, scheme), scheme, **changes)
        return _mean_error(*problem, pairs, shortest, promised, self.frames, self.seed)

    def curve(self, figure: int, scheme: Scheme) -> list[hn.AverageError]:
        return [self.error(figure, pairs, scheme) for pairs in PAIRS]

    def capacity(
        self,
        symbols: float,
        scheme: Scheme,
        theta: float = 1e-3,
        target: float = 1e-4,
        *,
        shortest: float = 50,
        queues: str = "role",
        **changes: Any,
    ) -> hn.CapacityResult:
        """A point of Figure 8 or 9, with four pairs, on the same frames for every scheme."""
        problem = _plainest(self.scenario(symbols, scheme), scheme, **changes)
        return _capacity(*problem, theta, target, shortest, queues, self.capacity_frames, self.seed)


@cache
def _plainest(scenario: hn.Scenario, scheme: Scheme, **changes: Any) -> tuple[hn.Scenario, Scheme]:
    """One form for problems that are the same, so that they are solved once."""
    scenario = replace(scenario, **changes)
    if scenario.min_gain <= scenario.min_sinr * scenario.noise_power / scenario.max_power:
        scenario = replace(scenario, min_gain=0)
    energy_lasts = scenario.total_blocklength * scenario.max_power <= scenario.energy_budget
    return scenario, "tdma_fixed_power" if scheme == "tdma_full_power" and energy_lasts else scheme


@cache
def _mean_error(
    scenario: hn.Scenario,
    scheme: Scheme,
    pairs: int,
    shortest: float,
    promised: bool,
    frames: int,
    seed: int,
) -> hn.AverageError:
    """Where the estimate warns of too few frames, its interval is ten times wider each way."""
    options: dict[str, Any] = {"min_blocklength": shortest, "promised": promised, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        mean = hn.average_error(scenario, pairs, scheme, frames, seed, **options)
    return replace(mean, low=mean.low / 10, high=mean.high * 10) if mean.warning else mean


@cache
@slips_already_named()  # A result that warns of too few frames decides no case.
def _capacity(
    scenario: hn.Scenario,
    scheme: Scheme,
    theta: float,
    target: float,
    shortest: float,
    queues: Any,
    frames: int,
    seed: int,
) -> hn.CapacityResult:
    return hn.maximize_effective_capacity(
        hn.rayleigh_gains(frames, 4, seed=seed),
        scenario,
        scheme,
        qos_exponent=theta,
        target_error=target,
        queues=queues,
        min_blocklength=shortest,
    )
