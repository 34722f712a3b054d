"""The figure notebooks, and a way to run their cells without the cost of a kernel."""

from pathlib import Path

import matplotlib
import nbformat

ROOT = Path(__file__).parents[2]
FIGURES = {int(path.name[4]): path for path in sorted(ROOT.glob("notebooks/fig0*.ipynb"))}


def cells(number):
    return nbformat.read(FIGURES[number], 4).cells


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def from_the_parameters(number):
    code = [cell for cell in cells(number) if cell.cell_type == "code"]
    return code[[tagged(cell, "parameters") for cell in code].index(True) :]


def run(number, folder, more_curves="", until=None, **parameters):
    """The variables after a run from the parameters cell downward, as papermill would inject them.

    `more_curves` are lines for the end of the list of curves. `until` is a text in the last cell.
    """
    first, *rest = from_the_parameters(number)
    variables = {}
    exec(first.source, variables)
    variables.update(parameters, output_dir=folder)
    matplotlib.use("agg")
    with matplotlib.rc_context():
        for cell in rest:
            exec(cell.source.replace("\n]\nlooks", f"\n{more_curves}\n]\nlooks"), variables)
            if until and until in cell.source:
                break
    return variables
