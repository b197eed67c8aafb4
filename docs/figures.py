"""Redraw the manual's pictures: ``python docs/figures.py``."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import igsurv
from igsurv import plotting
from igsurv.distributions import FirstPassage, InverseGaussian, Mixture, Weibull

LIFE = np.linspace(0.001, 0.6, 600)


def wear(level):
    """Smith and Lansky's process: threshold 10, drift 10, sigma 20."""
    return FirstPassage.from_wiener(10, level, 10, 20)


def two_levels(level, p=0.8):
    return Mixture([wear(-level), wear(level)], [p, 1 - p])


def motorettes(figure):
    model = igsurv.IGAFTFitter().fit(
        igsurv.datasets.load_motorettes(), "hours", "failed", formula="arrhenius(celsius)"
    )
    left, right = figure.subplots(1, 2)
    plotting.plot_probability(model, by="celsius", use=130, ax=left)
    plotting.plot_life_stress(model, "celsius", use=130, ax=right)


def smith_lansky_1(figure):
    ax = figure.subplots()
    for p in (0, 0.2, 0.4, 0.8, 1):
        ax.semilogy(LIFE, two_levels(6, p).pdf(LIFE), label=f"p = {p}")
    ax.set(xlabel="lifetime", ylabel="density", ylim=(0.03, 20))
    ax.legend()


def smith_lansky_2(figure):
    for axes, method in zip(figure.subplots(2, 2), ("pdf", "hazard"), strict=True):
        for ax, level in zip(axes, (6, 4), strict=True):
            ax.plot(LIFE, getattr(two_levels(level), method)(LIFE), "k", label="mixture")
            for start, share in ((-level, 0.8), (level, 0.2)):
                ax.plot(
                    LIFE,
                    share * getattr(wear(start), method)(LIFE),
                    "--",
                    label=f"{share} x start at {start}",
                )
            ax.set(xlabel="lifetime", ylabel=method)
            ax.legend()


def smith_lansky_3(figure):
    for axes, level in zip(figure.subplots(2, 2), (4, 6), strict=True):
        for ax, method in zip(axes, ("pdf", "hazard"), strict=True):
            ax.plot(
                LIFE,
                getattr(two_levels(level), method)(LIFE),
                "k",
                label=f"starts at -{level} and {level}",
            )
            ax.plot(
                LIFE,
                getattr(wear(-0.6 * level), method)(LIFE),
                "--",
                label=f"one start at {-0.6 * level:.1f}",
            )
            ax.set(xlabel="lifetime", ylabel=method)
            ax.legend()


def ig_weibull(figure):
    mixtures = {
        f"p = {p}": Mixture([InverseGaussian(1, 1), Weibull(1, 0.5)], [p, 1 - p])
        for p in (0.2, 0.5, 0.8)
    }
    plotting.plot_hazards(
        mixtures, times=np.geomspace(0.002, 3, 500), ax=figure.subplots()
    ).set_ylim(0, 2.5)


def draw(folder):
    sizes = {
        motorettes: (10, 3.8),
        smith_lansky_1: (6, 3.6),
        smith_lansky_2: (9, 6),
        smith_lansky_3: (9, 6),
        ig_weibull: (6, 3.6),
    }
    for picture, size in sizes.items():
        figure = Figure(figsize=size, layout="constrained")
        picture(figure)
        figure.savefig(Path(folder, f"{picture.__name__}.png"), dpi=90)


if __name__ == "__main__":
    draw(Path(__file__).with_name("img"))
