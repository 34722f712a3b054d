"""Results that earlier releases pickled. The core asks for this only when it meets one."""

from typing import Any

import numpy as np

from hnoma_core.capacity import maximize_effective_capacity
from hnoma_core.channels.labelled import labelled
from hnoma_core.support.validation import Refusal


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The fields of a result that release 0.1 or 0.2 pickled, with those that it lacked."""
    state = dict(state)
    if "log_error" in state:
        state.setdefault("shed", np.zeros_like(state["served"]))
    if design := state.pop("_design", None):
        state.update(_queues=design.queues, min_blocklength=design.min_blocklength)
    if state.pop("_policy", None) or state.get("_allocate"):
        state["_allocate"] = _allocate_anew
    return state


def _allocate_anew(stored: Any, gains: Any, first_frame: int | None) -> Any:
    """An old solver's prices mean nothing to this one, so design again from the stored frames."""
    queues, shape = stored._queues, stored.weights.shape
    if not np.allclose(
        stored.weights, np.exp(queues.theta.reshape(shape) * stored.effective_capacity)
    ):
        raise Refusal(
            "An earlier release made this result with allocate(), so it lacks the frames that its "
            "prices came from; load that design's own result, or run maximize_effective_capacity."
        )
    again = maximize_effective_capacity(
        labelled(np.asarray(stored.gains), stored.user),
        stored.scenario,
        stored.scheme,
        qos_exponent=queues.theta.reshape(shape),
        target_error=queues.error.reshape(shape),
        queues=queues.kind,
        min_blocklength=stored.min_blocklength,
        integer=stored.integer,
    )
    vars(stored)["_allocate"] = again._allocate  # Later calls need no new design.
    return again.allocate(gains, first_frame=first_frame)
