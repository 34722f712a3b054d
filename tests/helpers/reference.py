"""Optima computed for this project with general-purpose solvers, not with hnoma_core.

RELIABILITY
    Single frames: `name`, `scenario`, `gains`, and the optimal `log_max_error` by scheme, where
    0.0 means infeasible. By SLSQP in log variables, best of three starts. Ipopt also reached the
    feasible "hybrid" values for pairs; those for larger groups are by Ipopt alone.

GENERAL
    Single frames of the general slot, with every user admitted. Per scheme: the lowest ln of the
    largest "error", and the least "latency" and "energy" at `target_error`. By SLSQP and Ipopt;
    for downlinks with unlike targets only one of them found an allocation.

RECEIVER
    The same for `order`, `max_rate` and `antennas`, with complex channels split into `real` and
    `imaginary`. SLSQP and Ipopt agree on every value, and "best" is the best of all orders.

WIDEBAND
    The same for `blocks` and `order="none"`. SLSQP and Ipopt agree on every value.

RADIO
    The same for `code_efficiency`, and for `max_rate` in each block. SLSQP and Ipopt agree on
    every value.

UNCONVERGED
    Link budgets on which version 0.2.0 did not converge, with the design and its options.

EFFECTIVE_CAPACITY
    `gains` for 40 frames of 3 pairs, and `cases`: a `scenario`, the options of the design and the
    optimal `normalized_sum`. By Ipopt, best of two starts.
"""

import json
from pathlib import Path
from typing import Any

DATA = Path(__file__).parents[1] / "data"

RELIABILITY: list[dict[str, Any]] = json.loads((DATA / "reliability.json").read_text())
EFFECTIVE_CAPACITY: dict[str, Any] = json.loads((DATA / "effective_capacity.json").read_text())
GENERAL: list[dict[str, Any]] = json.loads((DATA / "general.json").read_text())
RECEIVER: list[dict[str, Any]] = json.loads((DATA / "receiver.json").read_text())
WIDEBAND: list[dict[str, Any]] = json.loads((DATA / "wideband.json").read_text())
RADIO: list[dict[str, Any]] = json.loads((DATA / "radio.json").read_text())
UNCONVERGED: list[dict[str, Any]] = json.loads((DATA / "unconverged.json").read_text())
