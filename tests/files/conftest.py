import warnings
from types import SimpleNamespace

import pytest
from project.checkout import ROOT, cells, tagged

from hnoma_core import load_gains


@pytest.fixture
def load(tmp_path):
    """Write a file and read it. A warning fails the test, unless `warns` matches it."""

    def write_and_load(content, *args, name="gains.csv", warns=None, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        strict = warnings.catch_warnings(action="error", category=UserWarning)
        with pytest.warns(UserWarning, match=warns) if warns else strict:
            return load_gains(tmp_path / name, *args, **options)

    return write_and_load


@pytest.fixture
def compare(tmp_path, capsys):
    """Run some cells of own_channels, by their ids, on a file or a text. The result has the
    notebook's variables, all that it printed as `notebook`, and the `terminal`'s part of that."""
    defaults, *code = cells(ROOT / "notebooks/own_channels.ipynb", "code")

    def run(file, ids=("opening", "verdict", "rest", "reading", "details"), **parameters):
        if isinstance(file, str):
            (tmp_path / "g.csv").write_text(file)
            file = tmp_path / "g.csv"
        names = {"notebook": "", "terminal": ""}
        exec(defaults.source, names)
        names |= {"gains_file": file, "output_dir": tmp_path} | parameters
        capsys.readouterr()
        for cell in filter(lambda cell: cell.id in ids, code):
            exec(cell.source, names)
            printed = capsys.readouterr().out
            names["notebook"] += printed
            names["terminal"] += "" if tagged(cell, "notebook-only") else printed
        return SimpleNamespace(**names)

    return run
