"""What the link design and lesson 7 say about their defaults holds for their stored outputs."""

import re
from pathlib import Path

import nbformat
import pytest

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


class Stored:
    def __init__(self, name):
        cells = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4).cells
        self.prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        self.printed = "".join(o.get("text", "") for c in cells for o in c.get("outputs", []))

    def row(self, label):
        """The numbers that follow a label at the start of a printed line."""
        (line,) = re.findall(rf"^{re.escape(label)}(.*)", self.printed, re.M)
        return [float(number) for number in re.findall(r"-?\d+\.?\d*", line)]

    def says(self, passage):
        return passage in self.prose


def test_the_link_design():
    page = Stored("design_a_link")
    noma_ms, tdma_ms, ideal_ms = page.row("shortest deadline at 20 dBm")
    noma_dbm, tdma_dbm, ideal_dbm = page.row("least power limit at 2 ms")
    noma_devices, tdma_devices, ideal_devices = page.row("most devices at both")
    # Release 0.4.0 found these with another search.
    assert (ideal_ms, ideal_dbm, ideal_devices) == pytest.approx((1.10, 17, 18), rel=0.06)

    assert page.says("does better with TDMA than with NOMA")
    assert tdma_ms < 0.94 * noma_ms and tdma_devices > noma_devices
    assert page.says("over 10 dB less power") and ideal_dbm - max(noma_dbm, tdma_dbm) > 10
    assert page.says("with perfect cancellation its deadline is shorter than TDMA's")
    assert page.row("NOMA, perfect cancellation")[0] < 0.94 * tdma_ms
    assert page.says("needs more time and more power than the ideal model")
    flat_ms, flat_dbm = page.row("NOMA, flat channel")
    assert flat_ms > ideal_ms and flat_dbm > ideal_dbm


def test_the_lesson_on_real_codes():
    page = Stored("lessons/7_real_codes")
    ideal, alone, _, simulated, *_ = page.row("2 blocks")
    assert page.says("about 8 dB more") and simulated - ideal == pytest.approx(8, abs=1)
    assert page.says("only about 2 dB of that") and alone - ideal == pytest.approx(2, abs=1)
    assert page.says("about 3 to 4 dB too much")
    for blocks in (2, 4):
        _, alone, capped, simulated, low, _ = page.row(f"{blocks} blocks")
        assert 3 <= capped - simulated <= 4 and alone < low
