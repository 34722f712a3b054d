"""What the notebooks in `studies/` need beside the library and the plots.

- When NOMA pays: `needed_db`, `joint_db` and `least_db` find a least power, and `saving_maps`
  draws the differences. `log_joint_error` and `joint_error_bound` are for joint decoding.
- Channel knowledge: `schedulers` plan a `PairCell` without its true gains.
- Pilots: `PilotLink` is one user's packet, and `noma_needs` and `tdma_needs` are for a pair.
  `simulated_errors` checks them symbol by symbol.
"""

from hnoma_lab.checks import cvxpy_minimize_error
from hnoma_lab.checks.bounds import ERROR_RANGE
from hnoma_lab.checks.joint_decoding import joint_error_bound, log_joint_error
from hnoma_lab.checks.pilot_simulation import simulated_errors
from hnoma_lab.paths import project_path

from . import schedulers
from .maps import saving_maps
from .pair_cell import PairCell
from .pilot_pairs import noma_needs, tdma_needs
from .pilots import PilotLink
from .savings import joint_db, least_db, needed_db

__all__ = [
    "ERROR_RANGE",
    "PairCell",
    "PilotLink",
    "cvxpy_minimize_error",
    "joint_db",
    "joint_error_bound",
    "least_db",
    "log_joint_error",
    "needed_db",
    "noma_needs",
    "project_path",
    "saving_maps",
    "schedulers",
    "simulated_errors",
    "tdma_needs",
]
