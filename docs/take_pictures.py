"""Takes the manual's screenshots again, by following the tutorial on sites of its own.

It needs Chromium, and the packages that `make test` installs. From the repository's folder:

    .venv/bin/python -m docs.take_pictures
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from tests import tutorial

IMAGES = Path(__file__).parent / "images"
# Grey text edges make smaller files than coloured ones.
FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-lcd-text"]
# Down to the first chart, or the main button.
HEIGHTS = {"console-dashboard": 1130, "console-schedule": 1150, "portal": 1260, "report": 880, "offer": 900}


def save(page: Page, name: str) -> None:
    page.set_viewport_size({"width": 1200, "height": HEIGHTS.get(name, 800)})
    page.mouse.move(0, 0)
    page.screenshot(path=IMAGES / f"{name}.png")
    print(f"Took {name}.png", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        tutorial.follow(tutorial.Reader(Path(folder), browser, look=save))
