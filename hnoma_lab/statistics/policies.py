"""Scoring an allocator of the user's own."""

from collections.abc import Callable

import numpy as np

from hnoma_core.evaluation import evaluate_error
from hnoma_core.order import first_order
from hnoma_core.results import ErrorResult
from hnoma_core.scenario import Scenario
from hnoma_core.support.validation import Array, Refusal

# A policy gets real gains, or complex channels with several antennas, as the designs take them.
Policy = Callable[[Array, Scenario], ErrorResult]
_RETURN = "return evaluate_error(gains, scenario, blocklength, power) for the gains it is given"


def name_of(scheme: str | Policy) -> str:
    return scheme if isinstance(scheme, str) else getattr(scheme, "__name__", "policy")


def run_policy(policy: Policy, gains: Array, scenario: Scenario) -> ErrorResult:
    """The policy's allocation, evaluated afresh: no policy marks its own work."""
    answer, who = policy(gains.copy(), scenario), f"The policy {name_of(policy)}"
    if not isinstance(answer, ErrorResult):
        raise TypeError(f"{who} returned {type(answer).__name__} {answer!r:.60}; {_RETURN}.")
    answered = np.asarray(answer.gains if answer.channels is None else answer.channels)
    if answered.shape != gains.shape:
        axes = "frames, groups, group_size" + ", blocks" * (scenario.blocks > 1)
        axes += ", antennas" * (scenario.antennas > 1)
        raise Refusal(
            f"{who} returned a result of shape {answered.shape} for gains of shape "
            f"{gains.shape}, which is ({axes}); {_RETURN}."
        )
    same = np.isclose(answered, np.asarray(gains), 1e-9, 0, True)
    changed = ~same.reshape(len(gains), -1).all(1)
    if changed.any():
        frame = int(changed.argmax())
        raise Refusal(
            f"{who} was given the gains {_show(gains[frame])} and returned a result for "
            f"{_show(answered[frame])}; {_RETURN}, in their order."
        )
    # A result that was edited by hand may give two users one turn; the scenario's rule decides.
    order = answer.order + first_order(np.asarray(answer.gains), scenario) / gains.shape[2]
    turns = None if scenario.order == "none" else np.argsort(np.argsort(order))
    allocation = (answer.blocklength, answer.power, answer.shared)
    result = evaluate_error(gains, scenario, *allocation, order=turns)
    if _broken_budgets(result):
        frame = next(i for i in range(len(gains)) if _broken_budgets(result[i]))
        used = {
            "total_blocklength": f"uses {result.symbols_used[frame]:.10g} symbols",
            "energy_budget": f"uses an energy of {result.energy_used[frame]:.10g}",
            "max_rate": f"gives slots of {_show(result.blocklength[frame], 10)} symbols",
            "max_power": f"sends with the powers {_show(result.power[frame], 10)}",
        }
        limit = _broken_budgets(result[frame])[0]
        raise Refusal(
            f"{who} {used.get(limit, 'allocates too much')} at the gains {_show(gains[frame])}, "
            f"which breaks {limit}={getattr(scenario, limit, '')}; change its allocation "
            f"until broken_limits() is empty, or raise {limit}."
        )
    return result


def _broken_budgets(result: ErrorResult) -> list[str]:
    # Two of the schemes ignore the SINR threshold too, so that earns a policy only a warning.
    return [limit for limit in result.broken_limits() if limit != "min_sinr"]


def _show(values: Array, digits: int = 3) -> str:
    shown = [f"{value:.{digits}g}" for value in np.ravel(values)[:12]]
    return f"[{', '.join(shown + ['…'] * (values.size > 12))}]"
