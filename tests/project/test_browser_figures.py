"""A student in JupyterLab adds curves to a figure, and runs it from its parameters downward."""

import pytest
from playwright.sync_api import expect
from test_browser import (  # noqa: F401  Two of them are fixtures.
    assert_no_warning_or_traceback,
    lab,
    open_notebook,
    page,
    screenshot,
)

pytestmark = pytest.mark.browser


def add_line(page, after, line):  # noqa: F811
    page.locator(".cm-line", has_text=after).click()
    page.keyboard.press("End")
    page.keyboard.insert_text(f"\n{line}")


@pytest.mark.parametrize(
    ("name", "smaller", "lines"),
    [
        (
            "fig03_error_growing_frame",
            "pairs, frames, further_frames = [1, 2], 1024, 0",
            'Curve("Mine", "tdma"),\nCurve("Leaky", "hybrid", sic_residual=0.01),',
        ),
        (
            "fig08_capacity_blocklength",
            "pairs, frames, qos_exponents, total_blocklengths = 1, 200, [0.001], [200, 400]",
            'figures.Curve("Mine", "adaptive"),\n'
            'figures.Curve("Leaky", "hybrid", sic_residual=0.1),',
        ),
    ],
    ids=["errors", "capacities"],
)
def test_two_more_lines_are_two_more_curves_in_a_fresh_kernel(page, lab, name, smaller, lines):  # noqa: F811
    open_notebook(page, lab, name)
    expect(page.get_by_text("(ipykernel) | Idle")).to_be_visible()
    picture = page.locator(".jp-RenderedImage img").last
    stored = picture.get_attribute("src")
    add_line(page, "with a residual of 1%", lines)
    add_line(page, "output_dir = None", smaller)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='notebook:run-all-below']").click()
    for label in ("Mine", "Leaky"):
        expect(page.get_by_role("cell", name=label, exact=True)).to_have_count(1)
    expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0)
    # The parameters are the first cell that this kernel has run.
    parameters = page.locator(".jp-CodeCell", has_text="output_dir = None")
    expect(parameters.locator(".jp-InputPrompt")).to_have_text("[1]:")
    assert picture.get_attribute("src") != stored
    assert_no_warning_or_traceback(page)
    picture.scroll_into_view_if_needed()
    screenshot(page, name)
