"""The shape of the core and the lab: which module may import which."""

import ast
import re
import shutil
import subprocess
import sys
import sysconfig
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import hnoma_core as hn
from hnoma_core import released
from hnoma_lab.command import catalogue

ROOT = Path(hn.__file__).parents[1]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for path in ROOT.glob("hnoma_*/**/*.py")
}
CORE = {module: source for module, source in SOURCES.items() if module.startswith("hnoma_core.")}
# The lab's rooms. Each may use only those on later lines.
FLOORS = [
    "released",
    "compare paper lessons studies widgets",
    "plots command",
    "reports",
    "statistics files checks",
    "paths sweeps stored_results __init__",
]
DEPTH = {room: depth for depth, rooms in enumerate(FLOORS) for room in rooms.split()}


def is_module(name):
    return name in SOURCES or f"{name}.__init__" in SOURCES or name in released.MOVED


def imports_of(module, source):
    """Wherever they stand: in functions and under TYPE_CHECKING too."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            named = [f"{base}.{alias.name}" for alias in node.names]
            found |= {name if is_module(name) else base for name in named}
    return {f"{name}.__init__" if f"{name}.__init__" in SOURCES else name for name in found}


def docstrings_of(tree):
    return [
        node.value
        for node in ast.walk(tree)
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    ]


def texts_of(source):
    """The strings in the code, without the docstrings."""
    tree = ast.parse(source)
    constants = {node for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    return {str(node.value) for node in constants - set(docstrings_of(tree))}


IMPORTS = {module: imports_of(module, source) for module, source in SOURCES.items()}


def test_the_core_has_no_import_cycle():
    TopologicalSorter({module: IMPORTS[module] for module in CORE}).prepare()
    hidden = "if TYPE_CHECKING:\n    from . import results"
    back = {"hnoma_core.allocation": imports_of("hnoma_core.allocation", hidden)}
    with pytest.raises(CycleError):
        TopologicalSorter({module: IMPORTS[module] for module in CORE} | back).prepare()


def test_the_core_reaches_the_lab_only_through_the_released_names():
    lab = {
        module: {name for name in IMPORTS[module] if name.startswith("hnoma_lab")}
        for module in CORE
    }
    assert lab.pop("hnoma_core.__init__") == set(released.FUNCTIONS.values())
    del lab["hnoma_core.released"]
    assert not any(lab.values())
    naming = [module for module, source in CORE.items() if "hnoma_lab" in str(texts_of(source))]
    assert naming == ["hnoma_core.released"]
    (mirror,) = (
        node for node in ast.parse(SOURCES["hnoma_core.__init__"]).body if isinstance(node, ast.If)
    )
    assert ast.unparse(mirror.test) == "TYPE_CHECKING"
    mirrored = {alias.name: line.module for line in mirror.body for alias in line.names}
    assert mirrored == released.FUNCTIONS


def reached_from(modules):
    more = modules.union(*(IMPORTS.get(module, ()) for module in modules))
    return modules if more == modules else reached_from(more)


def test_the_solver_knows_nothing_of_schemes_or_results():
    solver = {module for module in SOURCES if module.startswith("hnoma_core.solver.")}
    assert not reached_from(solver) & {"hnoma_core.schemes", "hnoma_core.allocation"}
    assert solver and not any(texts_of(SOURCES[module]) & set(hn.SCHEMES) for module in solver)


def test_the_link_formulas_know_nothing_of_frames():
    own = {name for name in reached_from({"hnoma_core.link"}) if name in SOURCES}
    assert {name for name in own if ".support." not in name} == {"hnoma_core.link"}


ALONE = """
import hnoma_core as hn
gains = hn.rayleigh_gains(20, 1, seed=1)
best = hn.minimize_error(gains, hn.Scenario())
print(best, best[0], hn.maximize_effective_capacity(gains, hn.Scenario()), sep="\\n")
assert best._repr_html_() is None
best.to_csv("best.csv")
"""


def test_copied_alone_the_core_solves_and_prints(tmp_path):
    shutil.copytree(ROOT / "hnoma_core", tmp_path / "hnoma_core")
    # Without the site module, the installed project is out of reach, and its dependencies are not.
    path = {"PYTHONPATH": sysconfig.get_path("purelib")}
    command = [sys.executable, "-S", "-c", ALONE]
    done = subprocess.run(command, cwd=tmp_path, env=path, capture_output=True, text=True)
    best = hn.minimize_error(hn.rayleigh_gains(20, 1, seed=1), hn.Scenario())
    assert f"mean_loss: {best.mean_loss:.4g}\n" in done.stdout and "normalized_sum: " in done.stdout
    assert "Exporting a result needs the package hnoma_lab" in done.stderr


def test_the_model_knows_nothing_of_the_solver():
    reached = reached_from({"hnoma_core.frame", "hnoma_core.admission"})
    assert "hnoma_core.decodings" in reached
    assert not [name for name in reached if name.startswith("hnoma_core.solver")]


def upward(module, imported):
    """The modules of other rooms that lie on the same floor as this one, or on a higher one."""
    own = module.split(".")[1]
    present = {released.MOVED.get(name, name) for name in imported}
    rooms = {name: name.split(".")[1] for name in present if name.startswith("hnoma_lab.")}
    return {name for name, room in rooms.items() if room != own and DEPTH[room] <= DEPTH[own]}


def test_a_room_of_the_lab_uses_only_the_rooms_below_it():
    lab = SOURCES.keys() - CORE
    assert {module.split(".")[1] for module in lab} == set(DEPTH)
    assert not {module: found for module in lab if (found := upward(module, IMPORTS[module]))}


@pytest.mark.parametrize(
    "line",
    [
        "from ..paper import setting",
        "def late():\n    from .. import command",
        "from hnoma_lab.claims import wording",
        "from . import figure_page",
    ],
)
def test_an_import_from_above_is_noticed_under_any_name(line):
    assert upward("hnoma_lab.plots.new", imports_of("hnoma_lab.plots.new", line))


def test_the_lab_has_no_import_cycle():
    live = [name for name in SOURCES.keys() - CORE if not name.startswith("hnoma_lab.released.")]
    TopologicalSorter({module: IMPORTS[module] for module in live}).prepare()


def code_in(path):
    """A file's Python: a script, a page's examples, or a notebook's cells and solutions."""
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        return [text]
    code = []
    if path.suffix == ".ipynb":
        cells = catalogue.read(path)["cells"]
        code = [cell["source"] for cell in cells if cell["cell_type"] == "code"]
        text = "\n".join(cell["source"] for cell in cells)
    return code + re.findall(r"```python\n(.*?)```", text, re.S)


def test_no_notebook_page_or_tool_imports_what_is_kept_for_released_copies():
    patterns = (
        "notebooks/*.ipynb notebooks/[a-z]*/*.ipynb *.md docs/**/*.md book/*.py tools/**/*.py"
    )
    found = [
        f"{path.relative_to(ROOT)}: {name}"
        for pattern in patterns.split()
        for path in ROOT.glob(pattern)
        for code in code_in(path)
        for name in imports_of(f"{path.parent.name}.file", code)
        if released.MOVED.get(name, name).startswith("hnoma_lab.released")
    ]
    assert not found, "\n".join(found)
