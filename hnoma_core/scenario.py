"""The budgets and limits of a frame."""

import math
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from .channels.units import dbm_to_watts
from .link import LN2, Dispersion
from .support.validation import (
    Floats,
    Refusal,
    number_or_table,
    one_of,
    real_array,
    real_number,
    unwrap_numbers,
    warn_of_slip,
    whole_number,
)

Admission = Literal["group", "user"]
Link = Literal["uplink", "downlink"]
Access = Literal["time", "frequency"]
Order = Literal["gain", "given", "best", "none"]

THERMAL_NOISE_DBM_PER_HZ = -174.0
MAX_BLOCKS = 8192
# No receiver spans this SNR, and no path between two radios loses as little as this gain says.
UNREAL_SNR_DB, UNREAL_GAIN = 100, 0.1
_SET_BY_THE_BUDGET = {
    "total_blocklength": "deadline_s",
    "energy_budget": "energy_joules",
    "max_power": "power_dbm",
    "noise_power": "noise_figure_db",
    "min_sinr": "min_sinr_db",
}
_WATTS = "It is in watts: convert dBm with dbm_to_watts."
_LINEAR = "It is linear: convert dB with db_to_linear."


@dataclass(frozen=True)
class Scenario:
    """What every frame has to work with. Vary one with `dataclasses.replace`.

    A value per user is (groups, group_size), or flat in the order of your columns. It follows
    its user through `group_users`.

    Attributes:
        total_blocklength: M, complex symbols per frame.
        energy_budget: E = Σ m·p, in watts × symbols; per frame, or its mean in the capacity
            design. `math.inf` sets no budget.
        max_power: A transmitter's limit in watts: one number, or in an uplink one per user.
        noise_power: σ², in watts. The paper gives none; 0.05 at unit mean gain is our assumption.
        packet_bits: d, the packet of the reliability design: one number, or one per user.
        min_sinr: The linear threshold that every decoded SINR must reach; 0 for none.
        min_gain: The lowest gain that is admitted.
        dispersion: "shell" or "iid"; see `channel_dispersion`.
        admission: Who is dropped when a user is in outage: the whole "group", as in the paper,
            or only that "user".
        link: "uplink", from the users to one receiver, or "downlink", from one transmitter.
        sic_residual: The share of a cancelled packet's power that goes on interfering. Even at 1
            a user still needs all earlier decodings; for no cancellation, see `order`.
        access: Groups share the frame in "time" or in "frequency". In frequency a transmitter
            may concentrate its power in its own band, so its limit is Σ m·p ≤ M·max_power.
        bandwidth_hz: Symbols per second, with which results give seconds and joules; 0 if unknown.
        order: Who is decoded first in a shared slot. "gain" goes by each frame's gains: the
            strongest in an uplink, the weakest in a downlink. "given" takes a group's places in
            their order. "best" chooses it with the lengths and powers. With "none" nothing is
            cancelled, and each packet is decoded against all the others of its slot.
        max_rate: The most bits per symbol that a user's modulation and code can carry, so that
            its slot has at least packet_bits / max_rate symbols. No fading block carries more
            either, so a strong block cannot make up for any number of dead ones.
        antennas: Of an uplink's receiver. With more than one, the designs take complex channels
            as (frames, groups, group_size, antennas) in place of gains.
        blocks: The equal fading blocks, such as the parts of a wide band, across which a packet
            is coded. With more than one, gains have an axis of blocks after that of the users,
            and before that of any antennas.
        code_efficiency: η, the share of the ideal code's bits that a real one carries: about 0.82
            for the LDPC code of 5G. The error is that of packet_bits / η bits, and the rate is η
            times the ideal one. `max_rate` and all reported bits are data bits.
    """

    total_blocklength: float = 700
    energy_budget: float = 700
    max_power: Any = 1.0
    noise_power: float = 0.05
    packet_bits: Any = 320
    min_sinr: float = 1.0
    min_gain: float = 0.0
    dispersion: Dispersion = "shell"
    admission: Admission = "group"
    link: Link = "uplink"
    sic_residual: float = 0.0
    access: Access = "time"
    bandwidth_hz: float = 0.0
    order: Order = "gain"
    max_rate: float = math.inf
    antennas: int = 1
    blocks: int = 1
    code_efficiency: float = 1.0

    def __post_init__(self) -> None:
        unwrap_numbers(self)
        real_number("total_blocklength", self.total_blocklength, 1, 1e9)
        if self.energy_budget != math.inf:
            real_number("energy_budget", self.energy_budget, 0, strict=True)
        power = number_or_table("max_power", self.max_power, 0, strict=True, cure=_WATTS)
        object.__setattr__(self, "max_power", power)
        real_number("noise_power", self.noise_power, 0, strict=True, cure=_WATTS)
        bits = number_or_table("packet_bits", self.packet_bits, 1, 1e9)
        object.__setattr__(self, "packet_bits", bits)
        real_number("min_sinr", self.min_sinr, 0, cure=_LINEAR)
        real_number("min_gain", self.min_gain, 0, cure=_LINEAR)
        one_of("dispersion", self.dispersion, get_args(Dispersion))
        one_of("admission", self.admission, get_args(Admission))
        one_of("link", self.link, get_args(Link))
        real_number("sic_residual", self.sic_residual, 0, 1, cure="It is a share: 1% is 0.01.")
        one_of("access", self.access, get_args(Access))
        real_number("bandwidth_hz", self.bandwidth_hz, 0)
        one_of("order", self.order, get_args(Order))
        if self.max_rate != math.inf:
            real_number("max_rate", self.max_rate, 0, strict=True, cure="It is in bits per symbol.")
        cure = "It is a share of the ideal code's rate, such as 0.82."
        real_number("code_efficiency", self.code_efficiency, 0, strict=True, cure=cure)
        real_number("code_efficiency", self.code_efficiency, high=1, cure=cure)
        whole_number("blocks", self.blocks, 1, MAX_BLOCKS)
        if whole_number("antennas", self.antennas, 1, 1024) > 1 and self.link == "downlink":
            raise Refusal(
                f"antennas is {self.antennas}, but only an uplink's receiver can have several; "
                'pass antennas=1 or link="uplink".'
            )
        if self.link == "downlink" and isinstance(power, tuple):
            raise Refusal(
                f"max_power is {power!r:.60}, but a downlink has one transmitter; pass one number."
            )

    @classmethod
    def from_link_budget(
        cls,
        *,
        bandwidth_hz: float,
        deadline_s: float,
        power_dbm: ArrayLike,
        noise_figure_db: float,
        packet_bits: ArrayLike,
        energy_joules: float | None = None,
        min_sinr_db: float | None = None,
        **fields: Any,
    ) -> Self:
        """A scenario in engineering units, whose results print milliseconds, dBm and joules.

        The link sends one complex symbol per second and hertz, and the noise is −174 dBm/Hz plus
        the noise figure. There is no energy budget and no SINR threshold unless you give one, and
        `admission` is "user". Any other field, such as `link`, is passed on.

        >>> cell = Scenario.from_link_budget(
        ...     bandwidth_hz=1e6, deadline_s=5e-4, power_dbm=20, noise_figure_db=4, packet_bits=256
        ... )
        >>> print(f"{cell.total_blocklength:g} symbols, {cell.max_power} W, {cell.noise_power:.0e}")
        500 symbols, 0.1 W, 1e-14
        """
        for name in sorted(fields.keys() & _SET_BY_THE_BUDGET):
            raise TypeError(
                f"{name} is {fields[name]!r:.60}, but a link budget works that out itself; pass "
                f"{_SET_BY_THE_BUDGET[name]}, or change the scenario with dataclasses.replace."
            )
        band = real_number("bandwidth_hz", bandwidth_hz, 0, strict=True)
        symbols = round(band * real_number("deadline_s", deadline_s, 0, strict=True), 6)
        cure = "bandwidth_hz is in hertz and deadline_s in seconds."
        real_number("bandwidth_hz × deadline_s", symbols, 1, 1e9, cure=cure)
        density = THERMAL_NOISE_DBM_PER_HZ + real_number("noise_figure_db", noise_figure_db, 0, 100)
        power = dbm_to_watts(real_array("power_dbm", power_dbm, -200, 200))
        energy, floor = math.inf, 0.0
        if energy_joules is not None:
            energy = band * real_number("energy_joules", energy_joules, 0, strict=True)
        if min_sinr_db is not None:
            floor = 10 ** (real_number("min_sinr_db", min_sinr_db, -100, 100) / 10)
        return cls(
            total_blocklength=symbols,
            energy_budget=energy,
            max_power=power,
            noise_power=band * float(dbm_to_watts(density)),
            packet_bits=packet_bits,
            min_sinr=floor,
            bandwidth_hz=band,
            **{"admission": "user", **fields},
        )

    @property
    def nats_per_bit(self) -> float:
        """What a data bit takes of the ideal code's capacity: ln 2 / η."""
        return LN2 / self.code_efficiency

    def seconds(self, symbols: Floats) -> Floats:
        """Symbols as seconds, and likewise watt-symbols as joules."""
        if not self.bandwidth_hz:
            raise Refusal(
                "bandwidth_hz is 0, so a symbol has no duration; set it, or make the scenario "
                "with Scenario.from_link_budget."
            )
        return symbols / self.bandwidth_hz


def warn_if_unreal(scenario: Scenario, gains: Floats) -> None:
    """Warn of gains that lack their path loss, or of a noise in the wrong unit."""
    gain = np.fmax.reduce(np.asarray(gains), None, initial=1e-200)
    snr_db = 10 * math.log10(gain * np.max(scenario.max_power) / scenario.noise_power)
    # A wide band or a low power can keep a link budget without path loss under the first limit.
    if snr_db > UNREAL_SNR_DB or (scenario.bandwidth_hz and snr_db > 60 and gain > UNREAL_GAIN):
        warn_of_slip(
            f"The gains reach {gain:.3g}, an SNR of {snr_db:.0f} dB at full power, which no radio "
            "has. Check that noise_power is in watts and that the gains include the path loss, "
            "as in fading=Rayleigh(mean_gain=path_gain(distance_m))."
        )


def require_settings(scenario: Scenario, who: str, instead: str, **supported: list) -> None:
    """Refuse a scenario with a field whose value is not among those that `who` supports."""
    for name, values in supported.items():
        if (value := getattr(require_scenario(scenario), name)) not in values:
            raise Refusal(
                f"{name} is {value!r}, which {who} does not support; pass {name}={values[0]!r}, "
                f"or use {instead}."
            )


def require_scenario(scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario is {scenario!r:.60}; pass a Scenario, such as Scenario().")
    return scenario
