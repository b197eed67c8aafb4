"""Read a page as its reader would, and data to write pages about."""

import base64
import re
import warnings
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pandas as pd

import igsurv
from igsurv.distributions import Weibull

MOTORS = igsurv.datasets.load_motorettes()
FANS = igsurv.datasets.load_fans()
# R's survival::aml.
AML = pd.DataFrame(
    {
        "weeks": [9, 13, 13, 18, 23, 28, 31, 34, 45, 48, 161, 5, 5, 8, 8, 12, 16, 23, 27, 30, 33, 43, 45],
        "relapsed": [1, 1, 0, 1, 1, 0, 1, 1, 0, 1, 0, 1, 1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 1],
        "arm": ["maintained"] * 11 + ["not maintained"] * 12,
    }
)  # fmt: skip


def motors(fitter=None):
    fitter = fitter or igsurv.AFTFitter(Weibull)
    return fitter.fit(MOTORS, "hours", "failed", formula="arrhenius(celsius)")


def readings():
    """Twelve units that wear steadily, twice as fast under the higher load."""
    load, hours = np.repeat([1, 2], 6), np.arange(0, 1100, 100)
    steps = np.random.default_rng(0).gamma(8, 0.04 * load[:, None], (12, 10))
    wear = np.c_[np.zeros(12), steps.cumsum(axis=1)]
    columns = {"unit": np.repeat(np.arange(12), 11), "hours": np.tile(hours, 12)}
    return pd.DataFrame(columns | {"load": np.repeat(load, 11), "wear": wear.ravel()})


def text(html):
    """Without the styles, the tags and the code."""
    html = re.sub(r"<(style|pre)>.*?</\1>", "", html, flags=re.S)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def cells(html):
    return [text(cell) for cell in re.findall(r"<td[^>]*>(.*?)</td>", html, re.S)]


def code(html):
    return unescape(re.search(r"<pre><code>(.*)</code></pre>", html, re.S)[1])


def figures(html):
    """Each picture's SVG, by its title."""
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)" alt="([^"]*)"', html)
    return {unescape(title): base64.b64decode(image).decode() for image, title in found}


def words_in(svg):
    nodes = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return ["".join(node.itertext()) for node in nodes]


def timeless(html):
    return re.sub(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC", "", html)


def quietly():
    """A fit's own warnings are tested elsewhere."""
    return warnings.catch_warnings(action="ignore")
