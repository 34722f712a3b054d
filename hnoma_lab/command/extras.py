"""What to install when the packages that run a notebook are missing."""

import re
import sys
from importlib import metadata
from importlib.util import find_spec

from ..reports.text import listed
from .terminal import command_line

# Every figure needs these. The rest of the extra serves single notebooks, or JupyterLab.
ESSENTIAL = ("ipykernel", "matplotlib", "pandas", "papermill")


def requirements() -> list[str]:
    """What the extra `notebooks` asks for, such as `pandas>=2.2`."""
    try:
        lines = metadata.requires("hnoma") or []
    except metadata.PackageNotFoundError:
        return list(ESSENTIAL)
    return [line.split(";")[0] for line in lines if re.search(r"extra == .notebooks.", line)]


def packages() -> set[str]:
    return {re.split(r"[^\w-]", line)[0].replace("-", "_") for line in requirements()}


def install_line() -> str:
    """A command that adds the extra `notebooks` to the environment that is running.

    It names the extra's packages and not hnoma, which is not on PyPI: the wheel or address that it
    came from may be gone, and a package of that name there would be somebody else's.
    """
    # The environments that uv makes have no pip.
    with_pip = [sys.executable, "-m", "pip", "install"]
    installer = with_pip if find_spec("pip") else ["uv", "pip", "install", "-p", sys.executable]
    return command_line([*installer, *requirements()])


def advice(*modules: str) -> str:
    """How to get those of these modules that are missing, or nothing if none is."""
    missing = [name for name in modules if not find_spec(name)]
    if not missing:
        return ""
    needed = f"The extra hnoma[notebooks] is needed, for {listed(missing)}."
    return f"{needed} Install it with:\n{install_line()}"
