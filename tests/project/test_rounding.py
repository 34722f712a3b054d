"""The checks of stored numbers allow for rounding, and for nothing more."""

import sys

import nbformat
import numpy as np
import pytest
from checkout import run, write_notebook
from rounding import same_but_for_rounding

ROUNDED = [
    ("loss 2.2e-03", "loss 2.1e-03"),
    ("loss 9.9e-04.", "loss 1.0e-03."),
    ("1e-300", "9e-301"),
    ("gain -0.0 dB", "gain 0.0 dB"),
    ("gain +0.0 dB", "gain -0.1 dB"),
    ("gain −3.2 dB", "gain −3.3 dB"),
    ("saves 9%", "saves 10%"),
    ("saves 99.9%", "saves 100.0%"),
    ("by -0%", "by 0%"),
    ("needs 999 symbols", "needs 1,000 symbols"),
    ("rate 12,345.6", "rate 12,345.7"),
    ("a factor of 73.", "a factor of 74."),
    ("rate 0.5", "rate 0.501"),
    ("     x  y\n2  9.9  a", "      x  y\n2  10.0  a"),
    ("[ 9.9  1. ]", "[10.   1.1]"),
    ("<td>0.25</td>", "<td>0.26</td>"),
]
CHANGED = [
    ("loss 2.2e-03", "loss 2.0e-03"),
    ("loss 9.8e-04", "loss 1.0e-03"),
    ("loss 2.2e-03", "loss 2.2e-04"),
    ("loss 0.0e+00", "loss 1.0e-09"),
    ("gain -0.1 dB", "gain 0.1 dB"),
    ("saves 9%", "saves 11%"),
    ("rate 1,345.6", "rate 2,345.6"),
    ("rate 0.5", "rate 0.59"),
    ("rate 0.5", "rate nan"),
    ("NOMA wins by 1.2 dB", "TDMA wins by 1.3 dB"),
    ("holds", "holds not"),
    ("3.0 dB", "3.0 dBm"),
    ("error < 0.1", "error > 0.1"),
    ("serves 6 of 8", "serves 7 of 8"),
    ("in 220 of 223", "in 221 of 223"),
    ("in 220 of 223", "in 220 of 224"),
    ("over 2,000 frames", "over 2,001 frames"),
    ("with 16 fading blocks", "with 17 fading blocks"),
    ("see Figure 3.", "see Figure 4."),
    ("drops user 12", "drops user 13"),
    ("unconverged: 0", "unconverged: 1"),
    ("fig03 by 0.4.0", "fig04 by 0.4.0"),
    ("hnoma 0.4.0", "hnoma 0.5.0"),
    ("users  loss\n10  0.1", "users  loss\n11  0.1"),
    ("a    b\n1.0     ", "a    b\n     1.0"),
]


@pytest.mark.parametrize(("stored", "fresh"), ROUNDED + CHANGED)
def test_only_a_rounded_last_digit_may_differ(stored, fresh):
    allowed = (stored, fresh) in ROUNDED
    assert same_but_for_rounding(stored, fresh) == same_but_for_rounding(fresh, stored) == allowed


@pytest.mark.parametrize("form", [".1e", ".3g", ",.2f", "+.1%", "8.0f"])
def test_a_tiny_change_passes_in_every_format_and_a_large_one_fails(form):
    rng = np.random.default_rng(1)
    values = rng.choice([-1, 1], 2000) * 10 ** rng.uniform(1, 2.9, 2000)
    stored, near, far = ([f"x = {v:{form}}" for v in values * k] for k in (1, 1 + 1e-6, 2.5))
    assert all(map(same_but_for_rounding, stored, near))
    assert not any(map(same_but_for_rounding, stored, far))


def test_nbval_lets_a_last_digit_pass_in_cells_and_solutions_but_no_more(tmp_path):
    write_notebook(path := tmp_path / "stored.ipynb", "from IPython.display import Markdown")
    notebook, text = nbformat.read(path, 4), "NOMA loses 2.1e-03"
    for stored in ("NOMA loses 2.2e-03", "NOMA loses 2.3e-03", "TDMA loses 2.1e-03"):
        shown = {"text/markdown": stored, "text/plain": "<IPython.core.display.Markdown object>"}
        outputs = {
            f"print({text!r})": nbformat.v4.new_output("stream", text=f"{stored}\n"),
            f"display(Markdown({text!r}))": nbformat.v4.new_output("display_data", shown),
        }
        for code, output in outputs.items():
            checked = {"metadata": {"tags": ["nbval-check-output"]}, "execution_count": 1}
            notebook.cells.append(nbformat.v4.new_code_cell(code, outputs=[output], **checked))
        solution = f"```python\nprint({text!r})\n```\n\n```text\n{stored}\n```"
        folded = f"<details><summary>Solution</summary>\n\n{solution}</details>"
        notebook.cells.append(nbformat.v4.new_markdown_cell(folded))
    nbformat.write(notebook, path)
    options = "-c pyproject.toml -p project.nbval_additions --nbval-lax --nbval-current-env"
    done = run(sys.executable, "-m", "pytest", *options.split(), path)
    failed = [line for line in done.stdout.splitlines() if line.startswith("FAILED")]
    names = [line.split("::")[1].split(" - ")[0] for line in failed]
    assert names == ["Cell 3", "Cell 4", "Cell 5", "Cell 6", "Solution 2", "Solution 3"]
