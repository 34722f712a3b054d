"""What each check models. It refuses the rest, since a check of another problem proves nothing."""

from collections.abc import Collection
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike

from hnoma_core.scenario import Scenario, require_scenario
from hnoma_core.support.validation import Array, Refusal, frames_of_gains, one_of

# Every check models any one value of these. Other fields, future ones too, must keep their default.
PAPERS_SLOT = (
    "total_blocklength",
    "energy_budget",
    "max_power",
    "noise_power",
    "packet_bits",
    "min_sinr",
    "min_gain",
    "dispersion",
    "admission",
    "bandwidth_hz",
)
GENERAL_SLOT = ("link", "sic_residual", "access", "packet_bits", "max_power")


def require_modelled(scenario: Scenario, also: Collection[str] = ()) -> None:
    for field in fields(require_scenario(scenario)):
        name, value = field.name, getattr(scenario, field.name)
        usual = np.ndim(value) == 0 and (name in PAPERS_SLOT or value == field.default)
        if not usual and name not in also:
            cure = "pass one number" if np.ndim(value) else f"leave it at {field.default!r}"
            other = ", or check the reliability design with cvxpy_minimize_error"
            raise Refusal(
                f"{name} is {value!r:.60}, which this check does not model; "
                f"{cure}{other if name in GENERAL_SLOT else ''}."
            )


def checked_gains(
    gains: ArrayLike, scenario: Scenario, scheme: str, max_users: int, also: Collection[str] = ()
) -> Array:
    """The gains as (frames, groups, group_size), if the check can take on the whole request."""
    require_modelled(scenario, also)
    values = frames_of_gains(gains)
    one_of("scheme", scheme, ("hybrid", "tdma"))
    if values[0].size > max_users:
        raise Refusal(
            f"gains has {values[0].size} users in a frame, over this check's limit of {max_users}; "
            "pass fewer, or use the fast solver."
        )
    return values
