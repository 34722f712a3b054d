"""JupyterLab as `make lab` starts it, on loopback with its token on, driven by Chromium.

nbval runs every notebook, so here one figure and one lesson are run, and the rest only opened.
Screenshots are left in build/screenshots.
"""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest
from checkout import LESSONS, ROOT, solutions
from playwright.sync_api import expect

pytestmark = pytest.mark.browser
SCREENSHOTS = ROOT / "build/screenshots"
LAPTOP, STATUS_BAR = {"width": 1366, "height": 768}, 28
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    """The server's address and token. It works on a copy, so that autosave harms nothing."""
    home, token = tmp_path_factory.mktemp("lab"), secrets.token_hex(16)
    shutil.copytree(ROOT / "notebooks", home / "notebooks")
    # By default JupyterLab draws only the cells in view.
    settings = home / "JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = (
        f"--no-browser --allow-root --ip=127.0.0.1 --port={port} --ServerApp.port_retries=0 "
        "--LabApp.news_url=None --LabApp.extension_manager=readonly "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    private = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR")
    environment = (
        os.environ | {name: str(home / name) for name in private} | {"JUPYTER_TOKEN": token}
    )
    command = ["make", "lab", f"LAB_OPTIONS={options}", f"LAB_ROOT={home}"]
    with (home / "log").open("w") as log:
        server = subprocess.Popen(
            command, cwd=ROOT, env=environment, stdout=log, stderr=log, start_new_session=True
        )
    try:
        deadline = time.monotonic() + 120
        while "is running at" not in (home / "log").read_text():
            assert server.poll() is None and time.monotonic() < deadline, (home / "log").read_text()
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}", token
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait(60)


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 1300, "height": 1400}) as context:
        yield context.new_page()


def open_notebook(page, lab, name):
    address, token = lab
    page.goto(
        f"{address}/lab/workspaces/{Path(name).name}/tree/notebooks/{name}.ipynb?token={token}"
    )


def run_all_cells(page):
    # The toolbar says idle before there is a kernel, and running then only clears the cells.
    expect(page.get_by_text("(ipykernel) | Idle")).to_be_visible()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()


def run_notebook(page, lab, name):
    open_notebook(page, lab, name)
    run_all_cells(page)
    expect(page.locator(".noUi-handle").first).to_be_visible()
    expect(page.locator(".jp-InputPrompt", has_text="*")).to_have_count(0)


def move(page, handle, pixels):
    handle.scroll_into_view_if_needed()
    box = handle.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + pixels, y, steps=3)
    page.mouse.up()


def screenshot(page, name):
    page.screenshot(path=SCREENSHOTS / f"{name}.png")


def assert_no_warning_or_traceback(page):
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0


def test_lab_needs_its_token_and_opens_on_the_start_page(page, lab):
    address, token = lab
    assert page.request.get(f"{address}/api/contents").status == 403
    page.goto(f"{address}/?token={token}")
    expect(page.get_by_role("heading", name="Notation")).to_be_visible()
    expect(page.locator("mjx-container").first).to_be_visible()
    screenshot(page, "start")
    page.get_by_role("link", name="explorer", exact=True).click()
    expect(page.get_by_role("heading", name="Explorer")).to_be_visible()


def test_the_explorers_result_fits_a_laptop_and_follows_a_slider(page, lab):
    page.set_viewport_size(LAPTOP)
    run_notebook(page, lab, "explorer")
    message, picture = page.locator(".explorer-message"), page.locator("img.widget-image")
    expect(message).to_contain_text("Largest error")
    for box in (message.bounding_box(), picture.bounding_box()):
        assert 0 < box["y"] < box["y"] + box["height"] < LAPTOP["height"] - STATUS_BAR
    text, image = message.text_content(), picture.get_attribute("src")
    length = page.locator(".widget-slider", has_text="blocklength M").locator(".noUi-handle")
    move(page, length, 40)
    expect(message).not_to_have_text(text)
    expect(picture).not_to_have_attribute("src", image)
    screenshot(page, "explorer")
    move(page, length, -150)
    expect(message).to_contain_text("Infeasible")
    assert_no_warning_or_traceback(page)


def test_a_figure_opens_on_its_picture_and_a_run_with_other_parameters_replaces_it(page, lab):
    page.set_viewport_size(LAPTOP)
    open_notebook(page, lab, "fig02_frame")
    pictures = page.locator(".jp-RenderedImage img")
    expect(page.get_by_role("heading", name="Figure 2")).to_be_in_viewport()
    expect(pictures.first).to_be_in_viewport(ratio=0.9)
    stored = pictures.first.get_attribute("src")
    screenshot(page, "figure")
    page.locator(".cm-line", has_text="output_dir = None").click()
    page.keyboard.press("Control+End")
    page.keyboard.insert_text("\npairs, noise_power = 8, 0.1")
    run_all_cells(page)
    expect(page.get_by_text("Left out: pair 2 and pair 5.")).to_have_count(2)
    expect(pictures).to_have_count(2)
    assert stored != pictures.first.get_attribute("src") == pictures.last.get_attribute("src")
    assert_no_warning_or_traceback(page)
    address, token = lab
    for path, status in (("results/fig02_frame.png", 200), ("figures", 404)):
        assert page.request.get(f"{address}/api/contents/{path}?token={token}").status == status


def test_a_slider_changes_a_lessons_picture(page, lab):
    run_notebook(page, lab, f"lessons/{LESSONS[0].stem}")
    picture = page.locator(".widget-interact img").last
    image = picture.get_attribute("src")
    move(page, page.locator(".noUi-handle").first, 30)
    expect(picture).not_to_have_attribute("src", image)
    assert_no_warning_or_traceback(page)


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_shows_its_formulas_and_folds_its_solutions(page, lab, lesson):
    open_notebook(page, lab, f"lessons/{lesson.stem}")
    folded = page.locator(".jp-MarkdownOutput details")
    expect(folded).to_have_count(len(solutions(lesson)))
    expect(page.locator(".jp-RenderedMarkdown", has_text="$")).to_have_count(0)
    assert page.locator("mjx-container").count() > 3
    assert page.locator("mjx-merror").count() == 0
    expect(folded.locator("pre").first).to_be_hidden()
    screenshot(page, lesson.stem)
