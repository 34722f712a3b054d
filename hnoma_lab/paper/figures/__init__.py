"""What the nine figure notebooks need beside the library, our setting and `plots.plotting`.

`Page` runs a figure, and `Curve` is a line in its list of curves. The other names serve one or
two figures each.
"""

from hnoma_lab.plots.system_picture import draw as draw_system

from .capacity import length_axis, require_room, save_capacity_files
from .curves import Curve, capacity_curves, looks
from .errors import ErrorFiles, error_row
from .one_pair import low_end, needed, pair_rows, pair_slot, save_pair_files, weak_gains
from .page import DROPPED, Page, by_curve, dropped_note, picture_place, show_numbers
from .slices import CHORD_LOOKS, Region, blocklengths, chord_table, pair_gains, two_chords

__all__ = [
    "CHORD_LOOKS",
    "DROPPED",
    "Curve",
    "ErrorFiles",
    "Page",
    "Region",
    "blocklengths",
    "by_curve",
    "capacity_curves",
    "chord_table",
    "draw_system",
    "dropped_note",
    "error_row",
    "length_axis",
    "looks",
    "low_end",
    "needed",
    "pair_gains",
    "pair_rows",
    "pair_slot",
    "picture_place",
    "require_room",
    "save_capacity_files",
    "save_pair_files",
    "show_numbers",
    "two_chords",
    "weak_gains",
]
