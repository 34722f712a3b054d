"""The links in a slot: from its variables to each decoding's SINR, capacity and dispersion.

Equations and names are those of docs/appendix/solver.md. A name that ends in _u, _x or _y is a
derivative by that variable.
"""

from dataclasses import dataclass

import numpy as np

from ..decodings import Decodings
from ..link import Dispersion
from ..support.algebra import dot
from ..support.validation import Floats

NUDGE = 1e-5  # in ln of a power


@dataclass(slots=True)
class Links:
    """The terms of (1) to (5). They are (decodings, slots) unless noted."""

    power: Floats  # (size, slots), in units of max_power
    m: Floats  # (slots,)
    sinr: Floats
    interference_share: Floats  # (decodings, size, slots)
    y_u: Floats  # (decodings, size, slots)
    capacity: Floats
    fraction: Floats
    rest: Floats
    deviation: Floats
    deviation_y: Floats
    deviation_decay: Floats


class LinkModel:
    """How the links of some slots follow from their variables."""

    def __init__(self, decodings: Decodings, size: int, dispersion: Dispersion) -> None:
        self.decodings = decodings
        self.dispersion = dispersion
        self.own_power = np.eye(size)[decodings.packet, :, None]  # δ of (2)

    def at(self, variables: Floats) -> Links:
        """The links at these logarithms of the powers and the length."""
        linear = np.exp(variables)
        power = linear[:-1]
        m = linear[-1]
        sinr, interference_share = self.decodings.hear(power)
        rest = 1 / (1 + sinr)
        fraction = sinr * rest
        if self.dispersion == "shell":
            more = 1 + rest
            variance = m * fraction * more
            deviation_y = rest * rest / more
            deviation_decay = fraction + fraction / more
        else:
            variance = 2 * m * fraction
            deviation_y = rest / 2
            deviation_decay = fraction
        return Links(
            power=power,
            m=m,
            sinr=sinr,
            interference_share=interference_share,
            y_u=self.own_power - interference_share,
            capacity=np.log1p(sinr),
            fraction=fraction,
            rest=rest,
            deviation=np.sqrt(variance),
            deviation_y=deviation_y,
            deviation_decay=deviation_decay,
        )

    def measured_curvature(self, links: Links, weight: Floats) -> Floats:
        """Σ weight·y_uu over the decodings, from differences of the slopes."""
        columns = []
        for nudge in np.exp(NUDGE * np.eye(len(links.power))):
            _, share = self.decodings.hear(links.power * nudge[:, None])
            columns.append(dot(weight, links.interference_share - share))
        return np.array(columns) / NUDGE
