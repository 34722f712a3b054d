"""Where the notebooks are, and where their files go, whichever folder they are run from."""

import os
from pathlib import Path

__all__ = ["project_path"]

PACKAGE = Path(__file__).resolve().parent
# A wheel has notebooks/ and docs/ inside this package, and a checkout has them beside it.
SHIPPED = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parent


def project_path(relative: str) -> Path:
    """A path within the checkout that holds the current folder, such as its `figures`.

    JupyterLab runs a notebook in the notebook's folder and papermill in the caller's, so a path
    such as `../figures` would lead to different places. Outside a checkout, as for a notebook that
    was copied elsewhere, the path starts from the current folder. A data file of `notebooks/` is
    then looked for beside the copy, and last in the installed package.

    The environment variable HNOMA_FIGURES names a folder that stands in for `figures`. With it
    `make lab` keeps Run All away from the committed ones.
    """
    if (instead := os.environ.get("HNOMA_FIGURES")) and Path(relative).is_relative_to("figures"):
        relative = str(instead / Path(relative).relative_to("figures"))
    here = Path.cwd()
    roots = (
        folder for folder in (here, *here.parents) if (folder / "notebooks/.checkout").exists()
    )
    path = next(roots, here) / relative
    if path.exists() or not Path(relative).is_relative_to("notebooks"):
        return path
    elsewhere = (here / Path(relative).relative_to("notebooks"), SHIPPED / relative)
    return next((file for file in elsewhere if file.is_file()), path)
