"""What the lessons and the link design import, beside `hnoma_core`.

`lesson_plots` has the lessons' pictures and sliders, and `lesson_codes` measures real codes; each
loads only when it is imported. `for_searches`, `least_meeting` and `most_meeting` size a link.
`plotting` and `project_path` draw and place its figure.
"""

from ..paths import project_path
from ..plots import plotting
from .searches import for_searches, least_meeting, most_meeting

__all__ = [
    "for_searches",
    "least_meeting",
    "lesson_codes",
    "lesson_plots",
    "most_meeting",
    "plotting",
    "project_path",
]
