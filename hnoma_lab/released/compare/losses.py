"""The loss on a user's channels: the packets that it counts, and the limits that decide it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hnoma_core import ErrorResult, Scenario, minimize_error
from hnoma_core.schemes import Scheme
from hnoma_core.support.validation import Array, Mask

from ...compare.costs import PAPERS_NOMA, with_lost
from ...files.channels import Channels
from ...plots.plotting import RANKING_ONLY

# The limits that can be lifted, each with the value that lifts it.
LIFTED = {"energy_budget": math.inf, "min_sinr": 0.0, "max_rate": math.inf}


def never_heard(channels: Channels) -> Mask:
    """(frames, users): the missing readings, without the padding of unequal logs."""
    return np.isnan(channels.mean_gains) & ~np.asarray(channels.padding)


def missing_share(channels: Channels) -> float:
    unheard = never_heard(channels).sum()
    return float(unheard / (unheard + np.sum(~np.isnan(channels.mean_gains))))


def least_error(gains: Array, scenario: Scenario, scheme: Scheme, **options: Any) -> ErrorResult:
    """`minimize_error`, in the order of the gains for a scheme that cannot choose the best one."""
    if scenario.order == "best" and scheme in PAPERS_NOMA:
        scenario = replace(scenario, order="gain")
    return minimize_error(gains, scenario, scheme, **options)


def losses_of(
    best: ErrorResult, channels: Channels, target_error: float, missing_is_lost: bool
) -> dict[str, float]:
    """One scheme's columns of the summary, all of them from the same allocation.

    A frame is on target if it holds a packet, and each of its packets has at most `target_error`.
    """
    unheard, heard = never_heard(channels), ~np.isnan(channels.mean_gains)
    missing = missing_share(channels)
    lost = unheard & missing_is_lost
    late = np.any(best.loss > target_error, axis=(1, 2)) | np.any(lost, axis=1)
    return {
        "loss": with_lost(best.mean_loss, missing * missing_is_lost),
        "not_served": with_lost(best.unserved_share, missing * missing_is_lost),
        "on_target": float(1 - np.sum(late) / np.any(heard | lost, axis=1).sum()),
        "missing": missing,
        "missing_is_lost": missing_is_lost,
        "loss_of_heard": best.mean_loss,
        "below_floor": "min_sinr" in best.broken_limits(),
    }


def losses_without_limits(
    gains: Array, best: ErrorResult, scheme: Scheme, shed: bool
) -> dict[str, float]:
    """The loss of the packets that were heard, with one limit lifted at a time, and with all.

    Losing a whole frame for its neediest user counts as a limit too, which `shed` lifts.
    """

    def loss(names: list[str], shed: bool) -> float:
        lifted: dict[str, Any] = {name: LIFTED[name] for name in names}
        scenario = replace(best.scenario, **lifted)
        return minimize_error(gains, scenario, scheme, shed=shed, integer=best.integer).mean_loss

    in_force = [name for name, free in LIFTED.items() if getattr(best.scenario, name) != free]
    losses = {f"loss_without_{name}": loss([name], shed) for name in in_force}
    if not shed:
        losses["loss_with_shed"] = loss([], True) if best.infeasible_share else best.mean_loss
    if len(losses) > 1:
        losses["loss_without_limits"] = loss(in_force, True)
    return losses


def decides(loss: Any, without: Any) -> Any:
    """Whether lifting a limit halves a loss that is worth reading, or saves 5% of all packets."""
    return (loss >= RANKING_ONLY) & ((without <= loss / 2) | (without <= loss - 0.05))
