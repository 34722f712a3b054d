"""Why a figure leaves something out, with the cure in the names of its parameters."""

from hnoma_core.support.validation import Refusal

DROPPED = (
    "A pair is dropped if a channel gain is below z_min, or too low for the SINR threshold; lower "
    "noise_power, min_gain_factor or min_sinr_db."
)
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


def require_room(scheme: str, pairs: int, min_blocklength: float, symbols: float) -> None:
    """Refuse a frame that is too short for the scheme's slots, in the same words at any length."""
    slots = 2 * pairs if family(scheme) == "TDMA" else pairs
    if slots * min_blocklength > symbols:
        raise Refusal(
            f"{slots} slots of {min_blocklength:g} symbols need a frame of "
            f"{slots * min_blocklength:g}; lower min_blocklength or pairs."
        )
