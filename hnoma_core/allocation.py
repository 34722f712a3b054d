"""What every result holds: who sends for how long and how hard, and the limits that this keeps."""

import os
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import released
from .channels.labelled import labelled, labels_in
from .frame import Layout
from .order import first_order
from .scenario import Scenario, warn_if_unreal
from .support.validation import Array, Floats, Ints, Mask, Refusal, per_user

_KEPT = 1 + 1e-9
_HEADLINES = ("mean_loss", "normalized_sum", "unserved_share", "symbols_used", "energy_used")


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(released.Summarized):
    """Blocklengths and powers for some frames.

    Per user, as (frames, groups, group_size) in the caller's order:
        gains, blocklength, power, sinr: The last three are 0 for whoever is not served.
            `sinr` is that of the user's own packet, and with several blocks the effective one.
        admitted, served: Who passed admission, and who got a slot.
        user: The column of the caller's table that is in this place.
        order: The user's turn in its slot's decoding, from 0; 0 if it is alone or not served, or
            if nothing is cancelled.
        channels: With several blocks or antennas, the channels as they were passed; `gains` is
            then ‖h‖² in the mean over the blocks. None with one block and one antenna.
    Per group, as (frames, groups):
        shared: The group shares one slot.
    Per frame:
        status: "optimal", "infeasible", "empty" (nobody admitted), "unconverged", or "evaluated"
            for an allocation that no optimizer chose.
        kkt_residual, iterations: The solver's evidence; 0 where it did not run.
    """

    scenario: Scenario
    scheme: str
    integer: bool
    gains: Floats
    user: Ints
    admitted: Mask
    served: Mask
    shared: Mask
    blocklength: Floats
    power: Floats
    sinr: Floats
    status: NDArray[np.str_]
    kkt_residual: Floats
    iterations: Ints
    order: Ints = field(default=None, kw_only=True)  # type: ignore[arg-type]
    channels: Array | None = field(default=None, kw_only=True)
    # What a budget on the mean energy is held against, where these frames are only some of many.
    _mean_energy: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.order is None:  # Whoever names no order means the scenario's.
            order = first_order(np.asarray(self.gains), self.scenario)
            vars(self)["order"] = replace(self._layout(), order=order).turns()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "order" in state else released.upgraded(state))
        self.__post_init__()

    @property
    def symbols_used(self) -> Floats:
        """Σ m over the slots of each frame; 0 where nobody is served."""
        return np.where(self.shared, self.blocklength.max(-1), self.blocklength.sum(-1)).sum(-1)

    @property
    def energy_used(self) -> Floats:
        """Σ m·p in each frame; 0 where nobody is served."""
        return (self.blocklength * self.power).sum((1, 2))

    @property
    def latency_s(self) -> Floats:
        """The seconds until a frame's last packet has arrived, for a scenario with a bandwidth.

        With frequency access every slot lasts the whole frame: fewer symbols save band, not time.
        """
        if self.scenario.access == "frequency":
            return self.scenario.seconds(self.scenario.total_blocklength * (self.symbols_used > 0))
        return self.scenario.seconds(self.symbols_used)

    @property
    def energy_joules(self) -> Floats:
        """`energy_used` in joules, for a scenario with a bandwidth."""
        return self.scenario.seconds(self.energy_used)

    @property
    def dropped_share(self) -> float:
        """The share of the users present who were not admitted."""
        return self._share_of(~self.admitted)

    @property
    def unserved_share(self) -> float:
        """The share of the users present who got no slot, for whatever reason."""
        return self._share_of(~self.served)

    def _share_of(self, users: Mask) -> float:
        """The share of the users present who are in a mask like `gains`."""
        present = ~np.isnan(self.gains)
        return float((present & users).sum() / max(present.sum(), 1))

    def broken_limits(self) -> list[str]:
        """The names of the scenario's limits that are broken by more than 1e-9 of their size.

        `min_sinr` holds for every decoding at every receiver, not only for a user's own packet.
        """
        scenario, sent = self.scenario, self.power
        if scenario.access == "frequency":
            sent = sent * self.blocklength / scenario.total_blocklength
        if scenario.link == "downlink" and scenario.access == "frequency":
            sent = sent.sum((1, 2), keepdims=True)
        elif scenario.link == "downlink":
            sent = np.where(self.shared[..., None], sent.sum(-1, keepdims=True), sent)
        limit = per_user("max_power", scenario.max_power, self.gains, self.user)
        lowest_sinr = self._layout().lowest_sinr(self.power) if scenario.min_sinr else 0
        broken = {
            "total_blocklength": self.symbols_used > scenario.total_blocklength * _KEPT,
            "energy_budget": self._energy_against_budget() > scenario.energy_budget * _KEPT,
            "max_power": sent > limit * _KEPT,
            "min_sinr": lowest_sinr * _KEPT < scenario.min_sinr,
            "max_rate": scenario.max_rate < np.inf and self._rates() > scenario.max_rate * _KEPT,
        }
        return [name for name, where in broken.items() if np.any(where)]

    def by_user(self, values: ArrayLike) -> Array:
        """An array like `gains` as (frames, users), in the columns that `group_users` was given.

        If the gains were only some of the groups, a user who is not in a frame has NaN there.
        """
        array = np.asarray(values)
        if array.shape != self.gains.shape:
            raise Refusal(f"values has shape {array.shape}; pass {self.gains.shape}, like gains.")
        user = self.user.reshape(len(array), -1)
        shape = (len(user), user.max(initial=user.shape[1] - 1) + 1)
        table = np.empty(shape, array.dtype) if shape == user.shape else np.full(shape, np.nan)
        np.put_along_axis(table, user, array.reshape(user.shape), -1)
        return table

    def table(self) -> dict[str, Array]:
        """Tidy columns, with a row per user present in each frame, for `pandas.DataFrame`."""
        return released.export().table(self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `table()`, with the scenario and the library's version in every row."""
        released.export().to_csv(self, path)

    def to_mat(self, path: str | os.PathLike[str]) -> None:
        """Write the arrays for MATLAB, with the scenario in the struct `settings`."""
        released.export().to_mat(self, path)

    def _plain_summary(self) -> str:
        """A line for each headline field that this result has, under the field's own name."""
        lines = [f"{type(self).__name__} of {self.scheme}, for gains of shape {self.gains.shape}"]
        for name in _HEADLINES:
            values = np.ravel(getattr(self, name, []))
            if values.size:
                lines.append(f"{name}: {values.mean():.4g}" + " in the mean" * (values.size > 1))
        statuses = Counter(self.status.tolist())
        lines.append("status: " + ", ".join(f"{n} {name}" for name, n in statuses.items()))
        if broken := self.broken_limits():
            lines.append("limits not kept: " + ", ".join(broken))
        if warning := getattr(self, "warning", ""):
            lines.append(f"warning: {warning}")
        return "\n".join(lines)

    def _traced_like(self, gains: ArrayLike) -> Self:
        """The last step of each public call, which gets the caller's own `gains`.

        If they came from `group_users`, this result's gains then know their users too.
        """
        warn_if_unreal(self.scenario, self.gains)
        if labels_in(gains) is None:
            return self
        user, channels = self.user.astype(np.int32), self.channels
        if channels is not None:
            channels = labelled(
                channels, user.repeat(channels[0, 0, 0].size).reshape(channels.shape)
            )
        return replace(self, gains=labelled(self.gains, user), channels=channels)

    def _layout(self, ignore_noise: bool = False) -> Layout:
        """The slots of those who are served."""
        heard = np.where(self.served, np.asarray(self.gains), np.nan)
        return Layout(self.scenario, heard, self.shared, self.order, self.channels, ignore_noise)

    def _energy_against_budget(self) -> Floats | float:
        return float(self.energy_used.mean()) if self._mean_energy is None else self._mean_energy

    def _rates(self) -> Floats:
        """Like gains: the bits per symbol that each user sends."""
        return self._bits() / np.where(self.served, self.blocklength, np.inf)

    def _bits(self) -> Floats:
        return per_user("packet_bits", self.scenario.packet_bits, self.gains, self.user)
