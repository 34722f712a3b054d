"""The page of a released figure notebook, which is made in the cell that shows its picture."""

import dis
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hnoma_core.support.validation import Refusal
from hnoma_lab.paper.figures import page


class Page(page.Page):
    """Keeps a place in the cell that makes it, which `show` fills with the picture of this run."""

    def __init__(self) -> None:
        super().__init__()
        page.picture_place()

    @contextmanager
    def attempt(self, what: str, at: str = "") -> Iterator[None]:
        """These notebooks also refuse a point themselves, with `raise ValueError`."""
        with super().attempt(what, at):
            try:
                yield
            except ValueError as error:
                if _raised_in_the_cell(error):
                    raise Refusal(str(error)) from error
                raise


def _raised_in_the_cell(error: ValueError) -> bool:
    """Whether a `raise` statement made the error, right in the body of the `with` statement."""
    in_attempt: Any = error.__traceback__
    body = in_attempt.tb_next
    instruction = body.tb_frame.f_code.co_code[body.tb_lasti]
    return body.tb_next is None and dis.opname[instruction] == "RAISE_VARARGS"
