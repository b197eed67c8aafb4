"""The page in Chromium: on a desk, on a phone, and on paper."""

import os
import re
import shutil
import subprocess
import unicodedata

import numpy as np
import pytest

import igsurv
from igsurv.distributions import Weibull
from tests.reporting import browser, pages

pytestmark = [
    pytest.mark.skipif(
        not (os.environ.get("CI") or (browser.CHROMIUM and shutil.which("pdftotext"))),
        reason="needs Chromium and pdftotext",
    ),
]
NAME = "<img src=http://localhost/x>$\\frac$_寿命_" + "W" * 60
LEVELS = ["<script>document.title='run'</script>", "$^$ & \x01" + "unbroken" * 12]

STICKING_OUT = """() => [...document.querySelectorAll('main *')].filter(node => {
    const box = node.getBoundingClientRect();
    const cut = node instanceof HTMLElement && node.clientWidth && node.scrollWidth > node.clientWidth + 1;
    return cut || (box.width && (box.left < 0 || box.right > innerWidth));
}).map(node => node.outerHTML.slice(0, 80))"""
CLIPPED_WORDS = """() => {
    const frame = document.querySelector('svg').getBoundingClientRect();
    return [...document.querySelectorAll('text')].filter(node => {
        const box = node.getBoundingClientRect();
        return box.left < frame.left - 1 || box.right > frame.right + 1
            || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
    }).map(node => node.textContent);
}"""


@pytest.fixture(scope="module")
def chromium():
    assert browser.CHROMIUM, "CI needs Chromium"
    with browser.launched() as launched:
        yield launched


@pytest.fixture(scope="module", params=["motors", "awkward names"])
def html(request):
    if request.param == "motors":
        return igsurv.report(pages.motors(), at={"celsius": [110, 130]}, method="wald").html
    df = pages.MOTORS.assign(**{NAME: np.resize(LEVELS, 40)}, hours=pages.MOTORS.hours * 1e5)
    model = igsurv.AFTFitter(Weibull).fit(df.rename(columns={"hours": "$t$"}), "$t$", "failed")
    times = np.arange(1, 7) * 1e8
    return igsurv.report(model, title=NAME, by=NAME, times=times, rivals=[], method="wald").html


@pytest.fixture
def opened(chromium, html, tmp_path):
    (path := tmp_path / "report.html").write_text(html, encoding="utf-8")
    page, requests, errors = chromium.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))  # such as a blocked request
    page.goto(path.as_uri())
    yield page
    page.close()
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert not errors


def test_nothing_sticks_out_on_a_desk_or_a_phone(opened):
    for width in (1280, 390):
        opened.set_viewport_size({"width": width, "height": 800})
        assert opened.evaluate("document.documentElement.scrollWidth") <= width
        assert opened.evaluate(STICKING_OUT) == []
        sizes = opened.eval_on_selector_all("img", "x => x.map(i => [i.naturalWidth, i.width])")
        assert len(sizes) >= 4
        assert np.min(sizes) > 340
    assert opened.title() != "run"
    assert opened.locator("script, iframe, a, link").count() == 0


def test_a_notebook_frames_the_whole_page(chromium, html):
    page = chromium.new_page()
    page.set_content(igsurv.Report(html, [])._repr_html_())
    assert page.frame_locator("iframe").locator("section").count() == 5
    page.close()


def test_no_picture_clips_its_words(chromium, html):
    page = chromium.new_page()
    for title, svg in pages.figures(html).items():
        page.set_content(svg[svg.index("<svg") :])
        assert page.evaluate(CLIPPED_WORDS) == [], title
    page.close()


def test_on_paper_all_is_inside_the_margins_and_no_picture_is_split(opened, html, tmp_path):
    opened.pdf(path=tmp_path / "a.pdf", format="A4")
    done = subprocess.run(["pdftotext", "-bbox", tmp_path / "a.pdf", "-"], capture_output=True)
    sheets = unicodedata.normalize("NFKC", done.stdout.decode()).split("<page ")[1:]
    assert 3 <= len(sheets) <= 8
    edges = [float(x) for x in re.findall(r'xM(?:in|ax)="([\d.]+)"', "".join(sheets))]
    margin = 13.5 / 25.4 * 72
    assert margin < min(edges) and max(edges) < 595.3 - margin
    printed = [" ".join(re.findall(r">([^<]+)</word>", sheet)) for sheet in sheets]
    assert "Made with igsurv" in printed[-1]
    # A picture's title, a word from inside it, and its caption.
    for title, *rest in [
        ("The fit over the data", "Kaplan-Meier", "Smooth curves"),
        ("Residuals", "perfect fit", "All units on one"),
    ]:
        (sheet,) = [x for x in printed if title in x]
        assert all(words in sheet for words in rest)
