"""Why a figure leaves something out, with the cure in the names of its parameters."""

from hnoma_lab.paper.figures import DROPPED, require_room  # noqa: F401

OVERLOADED = (
    "The frame cannot serve everybody at the SINR threshold and an error below 0.5; raise "
    "total_blocklength or energy_budget, or lower pairs, packet_bits, noise_power or "
    "min_blocklength."
)


def family(scheme: str) -> str:
    """The schemes that are left out together, since they need as many slots.

    >>> family("tdma_fixed_power"), family("hybrid_ibl")
    ('TDMA', 'the hybrid schemes')
    """
    return {"tdma": "TDMA", "hybrid": "the hybrid schemes"}.get(scheme.partition("_")[0], scheme)
