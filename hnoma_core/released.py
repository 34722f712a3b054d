"""What keeps released programs and stored results working.

It has the table of released names that live elsewhere, most of them in `hnoma_lab`.

This is the core's only tie to the lab. Nothing is imported until it is asked for, so the core
loads without matplotlib, pandas or cvxpy.
"""

import importlib
import sys
from collections.abc import Iterator
from functools import partial
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

# Functions of the flat namespace, such as `hn.load_gains`, by the module that holds them.
FUNCTIONS = {
    "AverageCapacity": "hnoma_lab.statistics.capacity",
    "AverageError": "hnoma_lab.statistics.estimates",
    "AverageLoss": "hnoma_lab.statistics.estimates",
    "achievable_bits": "hnoma_lab.checks.bounds",
    "average_effective_capacity": "hnoma_lab.statistics.capacity",
    "average_error": "hnoma_lab.statistics.average",
    "average_loss": "hnoma_lab.statistics.average",
    "converse_bits": "hnoma_lab.checks.bounds",
    "format_share": "hnoma_lab.reports.display",
    "load_gains": "hnoma_lab.files.loading",
    "simulate_queue": "hnoma_lab.checks.queue_simulation",
    "sweep": "hnoma_lab.sweeps",
    "tail_exponent": "hnoma_lab.checks.queue_simulation",
}
# (released package, present package): the modules that moved between them under their own names.
_MOVES = {
    ("hnoma_core", "hnoma_core.channels"): "fading grouping units",
    ("hnoma_core", "hnoma_lab.statistics"): "average",
    ("hnoma_core", "hnoma_core.support"): "parallel validation",
    ("hnoma_core", "hnoma_lab"): "checks statistics",
    ("hnoma_core", "hnoma_lab.checks"): "bounds",
    ("hnoma_core", "hnoma_lab.files"): "loading",
    ("hnoma_core", "hnoma_lab.plots"): "plotting",
    ("hnoma_core", "hnoma_lab.reports"): "display export",
    ("hnoma_core.checks", "hnoma_lab.checks"): "bounds convex decodings grid model scope",
    ("hnoma_core.files", "hnoma_lab.reports"): "export",
    ("hnoma_core.files", "hnoma_lab.files"): """array_files columns doubts loading logs
        matlab_files options sources table text_table workbooks""",
    ("hnoma_core.notebook", "hnoma_lab.reports"): "printouts",
    ("hnoma_core.notebook", "hnoma_lab"): "paths",
    ("hnoma_core.notebook", "hnoma_lab.released.claims"): """claims claims_capacity
        claims_effects claims_lemmas claims_reliability paper_setting""",
    ("hnoma_core.notebook", "hnoma_lab.compare"): "comparison",
    ("hnoma_core.notebook", "hnoma_lab.lessons"): "lesson_codes lesson_plots",
    ("hnoma_core.notebook", "hnoma_lab.plots"): "feasible_set plotting system_picture",
    ("hnoma_core.notebook", "hnoma_lab.released.plots"): "user_curves",
    ("hnoma_core.notebook", "hnoma_lab.widgets"): "explorer",
    ("hnoma_core.solver", "hnoma_core.solver.capacity"): "backlog joint pool queue_policy senders",
    ("hnoma_core.solver", "hnoma_core.solver.reliability"): """carried_energy highest_level
        least_error least_use margins rounding""",
    ("hnoma_core.solver", "hnoma_core.support"): "algebra",
    ("hnoma_core.statistics", "hnoma_lab.checks"): "queue_simulation",
    ("hnoma_core.statistics", "hnoma_lab.statistics"): """antennas average estimates experiment
        pilot policies proposal sampling""",
    ("hnoma_core.support", "hnoma_lab.reports"): "display",
}


def _kept_for_copies() -> Iterator[tuple[str, str]]:
    """Each module in the lab's `released/` answers the path that it had without that folder."""
    spec = find_spec("hnoma_lab")
    if spec is None or spec.origin is None:
        return
    lab = Path(spec.origin).parent
    for file in sorted((lab / "released").rglob("*.py")):
        former = file.relative_to(lab / "released")
        if not (lab / former).exists():
            name = ".".join(former.with_suffix("").parts).removesuffix(".__init__")
            yield f"hnoma_lab.{name}", f"hnoma_lab.released.{name}"


MOVED = {
    f"{old}.{name}": f"{new}.{name}"
    for (old, new), names in _MOVES.items()
    for name in names.split()
} | {
    "hnoma_core.queueing": "hnoma_lab.checks.queue_simulation",
    "hnoma_core.support.old_paths": __name__,
}
MOVED.update(_kept_for_copies())
# These packages were split up, and hold nothing but the way to their modules.
DISSOLVED = ("hnoma_core.files", "hnoma_core.notebook")
# Stored results of release 0.1 name a class in each of these, of which only the fields are read.
RETIRED = {"hnoma_core.capacity_design": "CapacityDesign", "hnoma_core.policy": "Policy"}


def attribute(package: str, name: str) -> Any:
    """`<package>.<name>` for a released name, which needs no import statement."""
    path = f"{package}.{name}"
    if name in FUNCTIONS and (package == "hnoma_core" or path.endswith("parallel.sweep")):
        _require_lab(name)
        return getattr(importlib.import_module(FUNCTIONS[name]), name)
    if path in MOVED or path in DISSOLVED:
        return importlib.import_module(path)
    raise AttributeError(f"module {package!r} has no attribute {name!r}")


def has_lab() -> bool:
    """The core may have been copied without the lab. It then still solves and prints."""
    return find_spec("hnoma_lab") is not None


def _require_lab(what: str) -> None:
    if not has_lab():
        raise ModuleNotFoundError(
            f"{what} needs the package hnoma_lab; install hnoma, or copy it beside hnoma_core."
        )


def export() -> ModuleType:
    """The module that turns results into tables and files."""
    _require_lab("Exporting a result")
    from hnoma_lab.reports import export

    return export


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The fields of a result that an earlier release pickled, as they are today."""
    _require_lab("A result from an earlier release")
    from hnoma_lab.stored_results import upgraded

    return upgraded(state)


class Summarized:
    """A result that prints as the lab's tables, or without the lab as a plain summary."""

    def __repr__(self) -> str:
        if not has_lab():
            return self._plain_summary()
        from hnoma_lab.reports.summaries import as_text

        return as_text(self)  # type: ignore[arg-type]

    def _repr_html_(self) -> str | None:
        if not has_lab():
            return None  # Jupyter then shows the text.
        from hnoma_lab.reports.summaries import as_html

        return as_html(self)  # type: ignore[arg-type]

    def _plain_summary(self) -> str:
        return type(self).__name__


class _Redirect:
    """An import hook that answers a released path with the module in its present place."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in MOVED and name not in DISSOLVED and name not in RETIRED:
            return None
        return ModuleSpec(name, self, is_package=name in DISSOLVED)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in DISSOLVED:
            vars(module)["__getattr__"] = partial(attribute, module.__name__)
        elif module.__name__ in RETIRED:
            vars(module)[RETIRED[module.__name__]] = SimpleNamespace
        else:
            sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


# It goes first, or a moved package's files would be loaded a second time under their old names.
sys.meta_path.insert(0, _Redirect())
