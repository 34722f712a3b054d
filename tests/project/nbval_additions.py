"""A pytest plugin for `make notebook-test`, which gets more from the one run of each notebook.

After a notebook's last cell, the same kernel runs its solutions and tries the ends of its sliders.
A solution must print the answer that it shows, and may not need the names of another solution.
In cells and solutions alike, a rounded number may be off by one in its last digit.
"""

from collections import defaultdict
from itertools import groupby

import nbformat
import nbval.kernel
import rounding
from nbval.plugin import IPyNbCell
from project.checkout import shown_answers, solutions

from hnoma_lab.command.kernel import STARTS

ENDS_OF_SLIDERS = """
import gc, ipywidgets, matplotlib.pyplot

for panel in [thing for thing in gc.get_objects() if type(thing) is ipywidgets.interactive]:
    sliders = {w._kwarg: w for w in panel.kwargs_widgets if hasattr(w, "readout")}
    start = {w._kwarg: w.get_interact_value() for w in panel.kwargs_widgets}
    for name, slider in sliders.items():
        for end in (0, -1):
            if hasattr(slider, "options"):
                value = slider._options_values[end]
            else:
                value = (slider.min, slider.max)[end]
                value = slider.base**value if hasattr(slider, "base") else value
            panel.f(**start | {name: value})
            matplotlib.pyplot.close("all")
"""
SOLUTION = """
def _check(blocks, names):
    import contextlib, io, runpy

    same = runpy.run_path({rules!r})["same_but_for_rounding"]
    for code, shown in blocks:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(code, names)
        printed = output.getvalue()
        assert same(shown, printed), f"It prints\\n{{printed}}but shows\\n{{shown}}"

_check({blocks!r}, dict(globals()))
"""


class Printed(str):
    """An output's text, which nbval compares with `!=`."""

    def __ne__(self, other):
        return str(self) != str(other) and not rounding.same_but_for_rounding(self, other)


def pytest_configure():
    IPyNbCell.sanitize = lambda _, output: Printed(output) if isinstance(output, str) else output
    start = nbval.kernel.start_new_kernel

    # As in the runner: a kernel can lose the race for a port.
    def start_again_if_needed(**options):
        for _ in range(STARTS - 1):
            try:
                return start(**options)
            except (RuntimeError, ValueError):
                continue
        return start(**options)

    nbval.kernel.start_new_kernel = start_again_if_needed


def further_code(file):
    if any("interact(" in cell.source for cell in file.nb.cells if cell.cell_type == "code"):
        yield "Ends of the sliders", ENDS_OF_SLIDERS
    for number, solution in enumerate(solutions(file.path), 1):
        blocks = shown_answers(solution)
        yield f"Solution {number}", SOLUTION.format(blocks=blocks, rules=rounding.__file__)


def pytest_collection_modifyitems(items):
    extended = []
    for file, own in groupby(items, lambda item: item.parent):
        extended += own
        for name, code in further_code(file):
            cell, options = nbformat.v4.new_code_cell(code), defaultdict(bool)
            number = extended[-1].cell_num + 1
            extended.append(
                IPyNbCell.from_parent(file, name=name, cell_num=number, cell=cell, options=options)
            )
    items[:] = extended
