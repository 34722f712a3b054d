"""Short-packet hybrid NOMA-TDMA: finite-blocklength models and two optimizers."""

from .link import channel_dispersion, coding_rate, error_probability, log_error_probability, margin
from .scenario import Scenario
from .units import db_to_linear, dbm_to_watts, linear_to_db, watts_to_dbm
from .version import __version__

__all__ = [
    "Scenario",
    "__version__",
    "channel_dispersion",
    "coding_rate",
    "db_to_linear",
    "dbm_to_watts",
    "error_probability",
    "linear_to_db",
    "log_error_probability",
    "margin",
    "watts_to_dbm",
]
