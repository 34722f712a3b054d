"""The comparison's numbers and sentences as text."""

from hnoma_core.scenario import Scenario


def scales(scenario: Scenario) -> dict[str, tuple[float, str]]:
    """The factor and the unit in which symbols and energy are shown."""
    if not scenario.bandwidth_hz:
        return {"symbols": (1, "symbols"), "energy": (1, "W·symbols")}
    return {
        "symbols": (1e3 / scenario.bandwidth_hz, "ms"),
        "energy": (1e6 / scenario.bandwidth_hz, "µJ"),
    }
