"""Short-packet hybrid NOMA-TDMA: finite-blocklength models and two optimizers.

Readers, checks, plots and widgets are in `hnoma_lab`, such as `hnoma_lab.checks`.
"""

from functools import partial
from typing import TYPE_CHECKING

from . import released
from .admission import admit
from .capacity import maximize_effective_capacity
from .channels.fading import Fading, Nakagami, Rayleigh, Rician, rayleigh_gains
from .channels.grouping import group_users
from .channels.multipath import Multipath
from .channels.path_loss import path_gain
from .channels.units import db_to_linear, dbm_to_watts, linear_to_db, watts_to_dbm
from .evaluation import evaluate_effective_capacity, evaluate_error
from .link import channel_dispersion, coding_rate, error_probability, log_error_probability, margin
from .reliability import minimize_energy, minimize_error, minimize_latency
from .results import CapacityResult, ErrorResult
from .scenario import Scenario
from .schemes import SCHEMES
from .support.validation import Refusal
from .version import __version__

if TYPE_CHECKING:  # A type checker sees these names, and no `__getattr__` that would pass any typo.
    from hnoma_lab.checks.bounds import achievable_bits, converse_bits
    from hnoma_lab.checks.queue_simulation import simulate_queue, tail_exponent
    from hnoma_lab.files.loading import load_gains
    from hnoma_lab.reports.display import format_share
    from hnoma_lab.statistics.average import average_error, average_loss
    from hnoma_lab.statistics.capacity import AverageCapacity, average_effective_capacity
    from hnoma_lab.statistics.estimates import AverageError, AverageLoss
    from hnoma_lab.sweeps import sweep
else:
    __getattr__ = partial(released.attribute, __name__)

__all__ = [
    "AverageCapacity",
    "AverageError",
    "AverageLoss",
    "CapacityResult",
    "ErrorResult",
    "Fading",
    "Multipath",
    "Nakagami",
    "Rayleigh",
    "Refusal",
    "Rician",
    "SCHEMES",
    "Scenario",
    "__version__",
    "achievable_bits",
    "admit",
    "average_effective_capacity",
    "average_error",
    "average_loss",
    "channel_dispersion",
    "coding_rate",
    "converse_bits",
    "db_to_linear",
    "dbm_to_watts",
    "error_probability",
    "evaluate_effective_capacity",
    "evaluate_error",
    "format_share",
    "group_users",
    "linear_to_db",
    "load_gains",
    "log_error_probability",
    "margin",
    "maximize_effective_capacity",
    "minimize_energy",
    "minimize_error",
    "minimize_latency",
    "path_gain",
    "rayleigh_gains",
    "simulate_queue",
    "sweep",
    "tail_exponent",
    "watts_to_dbm",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
