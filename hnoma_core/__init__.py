"""Short-packet hybrid NOMA-TDMA: finite-blocklength models and two optimizers.

`hnoma_core.plotting`, `hnoma_core.explorer` and `hnoma_core.checks` are imported on their own.
"""

from .average import AverageError, average_error
from .bounds import achievable_bits, converse_bits
from .capacity import CapacityResult, evaluate_effective_capacity, maximize_effective_capacity
from .fading import Nakagami, Rayleigh, Rician, rayleigh_gains
from .grouping import group_users
from .link import channel_dispersion, coding_rate, error_probability, log_error_probability, margin
from .loading import load_gains
from .parallel import sweep
from .queueing import simulate_queue, tail_exponent
from .reliability import ErrorResult, evaluate_error, minimize_error
from .scenario import Scenario
from .schemes import SCHEMES
from .sic import admit
from .units import db_to_linear, dbm_to_watts, linear_to_db, watts_to_dbm
from .version import __version__

__all__ = [
    "AverageError",
    "CapacityResult",
    "ErrorResult",
    "Nakagami",
    "Rayleigh",
    "Rician",
    "SCHEMES",
    "Scenario",
    "__version__",
    "achievable_bits",
    "admit",
    "average_error",
    "channel_dispersion",
    "coding_rate",
    "converse_bits",
    "db_to_linear",
    "dbm_to_watts",
    "error_probability",
    "evaluate_effective_capacity",
    "evaluate_error",
    "group_users",
    "linear_to_db",
    "load_gains",
    "log_error_probability",
    "margin",
    "maximize_effective_capacity",
    "minimize_error",
    "rayleigh_gains",
    "simulate_queue",
    "sweep",
    "tail_exponent",
    "watts_to_dbm",
]
