"""Headless Chromium. ``python -m tests.reporting.browser`` retakes the README's screenshot."""

import io
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

from PIL import Image

import igsurv
from tests.reporting.pages import motors

_NAMES = os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"
CHROMIUM = next(filter(None, map(shutil.which, filter(None, _NAMES))), None)
# The browser itself stays off the network.
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def launched():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        yield browser
        browser.close()


if __name__ == "__main__":
    html = igsurv.report(motors(), title="Motor insulation at 130 °C", at={"celsius": 130}).html
    with launched() as browser:
        page = browser.new_page(viewport={"width": 1000, "height": 800})
        page.set_content(html)
        top = page.locator("#answers .block").first.bounding_box()
        whole = Image.open(io.BytesIO(page.screenshot(full_page=True))).convert("RGB")
        pictures = page.locator("#pictures").bounding_box()["y"]
    # The start of the page, and beside it the pictures.
    height = round(top["y"] + top["height"]) + 20
    shot = Image.new("RGB", (2000, height))
    shot.paste(whole, (0, 0))
    shot.paste(whole, (1000, 30 - round(pictures)))
    shot.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(
        Path(__file__).parents[2] / "docs" / "report.png", optimize=True
    )
