"""The reference pages, which autodoc fills from the docstrings of every public name."""

import importlib
import inspect
from pathlib import Path

# A name goes on the first page whose start matches the module that defines it.
TOPICS = {
    "Channels and files": ("hnoma_core.channels", "hnoma_lab.files"),
    "Averages and long runs": ("hnoma_lab.statistics", "hnoma_core.support"),
    "Independent checks": ("hnoma_lab.checks",),
    "Plots": ("hnoma_lab.plots", "hnoma_lab.paths"),
    "Our setting for the paper": ("hnoma_lab.paper",),
    "The model and the designs": ("",),
}
MODULES = (
    "hnoma_core",
    "hnoma_core.own_goal",
    "hnoma_lab.checks",
    "hnoma_lab.paper",
    "hnoma_lab.plots.plotting",
    "hnoma_lab.paths",
)
MEMBERS = "   :members:\n   :undoc-members:\n   :inherited-members: tuple, ndarray, Exception\n"


def write_reference(source: Path) -> None:
    entries: dict[str, list[str]] = {topic: [] for topic in TOPICS}
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__, key=lambda name: name.endswith("Result")):
            thing = getattr(module, name)
            home = getattr(thing, "__module__", module.__name__)
            topic = next(topic for topic, starts in TOPICS.items() if home.startswith(starts))
            entries[topic].append(entry(module.__name__, name, thing))
    (source / "reference").mkdir()
    *others, main = TOPICS
    for topic in (main, *others):
        name = "api" if topic == main else topic.lower().replace(" ", "_")
        text = "\n".join([topic, "=" * len(topic), "", *entries[topic]])
        (source / f"reference/{name}.rst").write_text(text, "utf-8")


def entry(module: str, name: str, thing: object) -> str:
    if inspect.isclass(thing):
        return f".. autoclass:: {module}.{name}\n{MEMBERS}"
    if callable(thing):
        return f".. autofunction:: {module}.{name}\n"
    return f".. py:data:: {name}\n   :module: {module}\n   :value: {thing!r}\n"
