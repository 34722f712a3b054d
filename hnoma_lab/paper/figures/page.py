"""What every figure notebook shares: its picture at the top, and the points that it leaves out."""

import html
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
from IPython.display import HTML, DisplayHandle, Image, display
from matplotlib import pyplot
from matplotlib.figure import Figure

from hnoma_core.support.validation import Refusal
from hnoma_lab.plots import plotting
from hnoma_lab.reports.display import format_share, html_table, text_table
from hnoma_lab.reports.text import listed

WAITING = "<i>The picture appears here once the cells below have run.</i>"
DROPPED = (
    "A pair is dropped if a channel gain is below z_min, or too low for the SINR threshold; lower "
    "noise_power, min_gain_factor or min_sinr_db."
)
# The places are found by name, so the cells below need not know whether the top one has run.
PICTURE, CAPTION = DisplayHandle("hnoma-picture"), DisplayHandle("hnoma-caption")


def picture_place() -> None:
    """Keep a place in this cell, which `Page.show` fills with the picture of this run."""
    PICTURE.display(HTML(WAITING))
    CAPTION.display(HTML(""))


class Page:
    """One run of a figure: it collects what is left out, and shows and saves the picture."""

    def __init__(self) -> None:
        plotting.use_style()
        self._left_out: dict[str, dict[str, list[str]]] = {}  # By reason, and then by curve.
        self._doubtful: dict[str, list[str]] = {}
        self._first_doubt = ""
        self._notes: list[str] = []

    def leave_out(self, what: str, reason: str, at: str = "") -> None:
        """Note something that cannot be drawn, or one point of a curve, named by `at`.

        The reason is a sentence that ends with the cure.
        """
        self._left_out.setdefault(reason, {}).setdefault(what, []).append(at)

    @contextmanager
    def attempt(self, what: str, at: str = "") -> Iterator[None]:
        """Leave the point out on a `Refusal`, with its reason. Any other error stops the run.

        If the library only warns, the point is drawn, and one note names all such points.
        """
        try:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always", UserWarning)
                yield
        except Refusal as refusal:
            self.leave_out(what, str(refusal), at)
        else:
            if doubts:
                self._doubtful.setdefault(what, []).append(at)
                self._first_doubt = self._first_doubt or str(doubts[0].message)

    def table(self, rows: Sequence[Mapping[str, Any]] | Sequence[pd.DataFrame]) -> pd.DataFrame:
        """End a loop: say what it has left out, and join its rows, or its tables, into one."""
        self._notes = [
            f"Left out: {_points(curves)}. {reason}" for reason, curves in self._left_out.items()
        ]
        if self._doubtful:
            self._notes.append(
                f"Drawn, but doubtful: {_points(self._doubtful)}. The first warning is: "
                f"{self._first_doubt}"
            )
        # A loop may be run again with other parameters, and then nothing of the last run stays.
        self._left_out, self._doubtful, self._first_doubt = {}, {}, ""
        PICTURE.update(HTML(WAITING))
        CAPTION.update(HTML(""))
        if not rows:
            raise Refusal("\n".join(["Nothing can be drawn.", *self._notes]))
        for note in self._notes:
            print(note)
        parts: Any = rows
        if isinstance(parts[0], pd.DataFrame):
            return pd.concat(parts, ignore_index=True)
        return pd.DataFrame(parts)

    def show(self, figure: Figure, table: pd.DataFrame, folder: plotting.Folder, name: str) -> None:
        """Save the picture and its table, and show the picture both here and at the top."""
        plotting.thin_tick_labels(figure)
        plotting.save_figure(figure, table, folder, name)
        png = io.BytesIO()
        figure.savefig(png, format="png")
        pyplot.close(figure)
        picture = Image(png.getvalue())
        PICTURE.update(picture)
        CAPTION.update(HTML("".join(f"<p>{html.escape(note)}</p>" for note in self._notes)))
        display(picture)


def by_curve(table: pd.DataFrame, across: str, values: str, style: str) -> pd.DataFrame:
    """One column of a figure's table as text, with a row for each curve.

    >>> rows = pd.DataFrame({"curve": "A", "users": [2, 4], "error": [0.5, None]})
    >>> by_curve(rows, "users", "error", "{:.1e}").to_dict("index")
    {'A': {'2': '5.0e-01', '4': ''}}
    """
    wide = table.pivot(index="curve", columns=across, values=values).reindex(table.curve.unique())
    text = wide.map(lambda value: "" if pd.isna(value) else style.format(value))
    return text.rename(columns="{:g}".format)


def dropped_note(table: pd.DataFrame) -> str:
    """The range of a table's `dropped_share`, for the picture's footnote.

    >>> dropped_note(pd.DataFrame({"dropped_share": [0.02, 0.049, 0.03]}))
    'Users dropped for a weak channel: 2.0% to 4.9%.'
    """
    ends = dict.fromkeys(map(format_share, table.dropped_share.agg(["min", "max"])))
    return f"Users dropped for a weak channel: {' to '.join(ends)}."


def show_numbers(title: str, numbers: pd.DataFrame) -> None:
    """Show a small table, in Jupyter and in a terminal. The title stands above the rows' names."""
    rows = [[title, *numbers.columns], *numbers.reset_index().to_numpy()]
    cells = [list(map(str, row)) for row in rows]
    display({"text/plain": text_table(cells), "text/html": html_table(cells)}, raw=True)


def _points(curves: dict[str, list[str]]) -> str:
    """
    >>> _points({"NOMA": ["1 W", "2 W"], "TDMA": ["1 W", "2 W", "1 W"], "IBL": [""]})
    'NOMA and TDMA at 1 W and 2 W; IBL'
    """
    by_places: dict[str, list[str]] = {}
    for what, places in curves.items():
        by_places.setdefault(listed(dict.fromkeys(places)), []).append(what)
    return "; ".join(
        f"{listed(names)} at {places}" if places else listed(names)
        for places, names in by_places.items()
    )
