import importlib
import json
import pkgutil
import re
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import pytest

import hnoma_core as hn
from hnoma_core.released import MOVED

# What the first release's manual names and its notebooks import, beside the flat namespace.
RELEASED = {
    "plotting": "use_style plot_frame plot_scheme error_axis log10 save_figure",
    "checks": "grid_search cvxpy_minimize_error cvxpy_maximize_effective_capacity",
    "bounds": "ERROR_RANGE",
    "export": "replacing",
    "validation": "one_of",
    "notebook.explorer": "Explorer",
    "notebook.feasible_set": "",
    "notebook.user_curves": "",
}
USED = json.loads((Path(__file__).parents[1] / "data/released_names.json").read_text())
FLAT = """AverageError CapacityResult ErrorResult Nakagami Rayleigh Rician SCHEMES Scenario
    __version__ achievable_bits admit average_error channel_dispersion coding_rate converse_bits
    db_to_linear dbm_to_watts error_probability evaluate_effective_capacity evaluate_error
    group_users linear_to_db load_gains log_error_probability margin maximize_effective_capacity
    minimize_error rayleigh_gains simulate_queue sweep tail_exponent watts_to_dbm"""


@pytest.mark.parametrize("path", RELEASED)
def test_released_names_are_where_they_were(path):
    module = importlib.import_module(f"hnoma_core.{path}")
    assert set(RELEASED[path].split()) <= set(dir(module))


@pytest.mark.parametrize("path", USED)
def test_a_module_has_the_names_that_released_manuals_and_notebooks_use(path):
    module = importlib.import_module(path)
    assert not [name for name in USED[path].split() if not hasattr(module, name)]


def test_sweep_is_still_in_the_module_of_the_workers():
    from hnoma_core.parallel import sweep

    assert sweep is hn.sweep


def test_the_flat_namespace_only_grows():
    assert set(FLAT.split()) <= set(hn.__all__) <= set(dir(hn))


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_is_the_same_module(old):
    new = importlib.import_module(MOVED[old])
    assert importlib.import_module(old) is new
    if old.startswith("hnoma_core."):
        assert attrgetter(old.partition(".")[2])(hn) is new


def test_old_paths_load_nothing_until_they_are_used():
    code = (
        "import sys, hnoma_core as hn; assert 'matplotlib' not in sys.modules; "
        "hn.bounds.ERROR_RANGE; from hnoma_core import plotting; assert not hasattr(hn, 'plots')"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_module_that_the_source_names_exists():
    source = "".join(
        path.read_text() for path in Path(hn.__file__).parents[1].glob("hnoma_*/**/*.py")
    )
    named = set(re.findall(r"`(hnoma_\w+\.[\w.]+)`", source))
    assert named and all(map(pkgutil.resolve_name, named))
