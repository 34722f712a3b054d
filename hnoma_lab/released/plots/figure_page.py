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

from ..claims.wording import series

WAITING = "<i>The picture appears here once the cells below have run.</i>"


class Page:
    """Keeps a place in the cell that makes it, which `show` fills with the picture of this run."""

    def __init__(self) -> None:
        plotting.use_style()
        self._left_out: dict[str, dict[str, list[str]]] = {}  # By reason, and then by curve.
        self._doubtful: dict[str, list[str]] = {}
        self._first_doubt = ""
        self._notes: list[str] = []
        self._picture, self._caption = DisplayHandle(), DisplayHandle()
        self._picture.display(HTML(WAITING))
        self._caption.display(HTML(""))

    def leave_out(self, what: str, reason: str, at: str = "") -> None:
        """Note something that cannot be drawn, or one point of a curve, named by `at`.

        The reason is a sentence that ends with the cure.
        """
        self._left_out.setdefault(reason, {}).setdefault(what, []).append(at)

    @contextmanager
    def attempt(self, what: str, at: str = "") -> Iterator[None]:
        """Leave the point out if the library refuses it, with the library's reason and cure.

        If the library only warns, the point is drawn, and one note names all such points.
        """
        try:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always", UserWarning)
                yield
        except ValueError as refusal:
            self.leave_out(what, str(refusal), at)
        else:
            if doubts:
                self._doubtful.setdefault(what, []).append(at)
                self._first_doubt = self._first_doubt or str(doubts[0].message)

    def table(self, rows: Sequence[Mapping[str, Any]] | Sequence[pd.DataFrame]) -> pd.DataFrame:
        """End a loop: say what it has left out, and join its rows, or its tables, into one."""
        self._notes = [
            f"Left out: {_listed(curves)}. {reason}" for reason, curves in self._left_out.items()
        ]
        if self._doubtful:
            self._notes.append(
                f"Drawn, but doubtful: {_listed(self._doubtful)}. The first warning is: "
                f"{self._first_doubt}"
            )
        # A loop may be run again with other parameters, and then nothing of the last run stays.
        self._left_out, self._doubtful, self._first_doubt = {}, {}, ""
        self._picture.update(HTML(WAITING))
        self._caption.update(HTML(""))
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
        self._picture.update(picture)
        self._caption.update(HTML("".join(f"<p>{html.escape(note)}</p>" for note in self._notes)))
        display(picture)


def _listed(curves: dict[str, list[str]]) -> str:
    """
    >>> _listed({"NOMA": ["1 W", "2 W"], "TDMA": ["1 W", "2 W", "1 W"], "IBL": [""]})
    'NOMA and TDMA at 1 W and 2 W; IBL'
    """
    by_places: dict[str, list[str]] = {}
    for what, places in curves.items():
        by_places.setdefault(series(dict.fromkeys(places)), []).append(what)
    return "; ".join(
        f"{series(names)} at {places}" if places else series(names)
        for places, names in by_places.items()
    )
