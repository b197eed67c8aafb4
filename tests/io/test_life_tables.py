"""National life tables, in the layouts in which they are published."""

import numpy as np
import pandas as pd
import pytest

from igsurv import DataError, DataWarning, LifeTable
from tests.io.files import read, xlsx

AGES = range(101)
MX = np.exp(0.09 * np.arange(101) - 10).round(6).tolist()
QX = (-np.expm1(-np.array(MX))).tolist()


def hazards(frame, rate, age, at=(0.5, 60.5, 99.5), **options):
    table = LifeTable(
        frame, rate, time_unit="years", age_col=age, by=None, **{"year_col": None} | options
    )
    return list(table.hazard(pd.DataFrame({age: at, "Year": 2012, "t": 0.1}), "t"))


EXPECTED = pytest.approx([MX[0], MX[60], MX[99]], rel=1e-9)


@pytest.mark.parametrize("year", ["2010", "2010-2014"])
def test_the_human_mortality_database(year):
    title = (
        "Exampleland, Death rates (period 1x1), \tLast modified: 01 Jan 2020;  Protocol: v6 (2017)"
    )
    rates = [*MX, "0.000000", 1.5, "0.000000", "."]
    rows = [
        f"  {year}  {age:>5}  {x}  {x} "
        for age, x in zip([*range(104), "104+"], rates, strict=True)
    ]
    frame = read("\n".join([title, "", "  Year    Age   Female   Male", *rows]))
    assert hazards(frame, "Male", "Age", year_col="Year") == EXPECTED
    assert hazards(frame, "Male", "Age", (101, 102, 103, 110), year_col="Year") == [
        0,
        1.5,
        1.5,
        1.5,
    ]


def test_sexes_side_by_side_under_headings():
    head = [
        ["National life tables, period expectation of life"],
        ["This worksheet contains two tables, side by side."],
        ["Males", "", "", "", "Females"],
        ["age", "mx", "qx", "", "age", "mx", "qx"],
    ]
    rows = [[age, 2 * m, 2 * q, "", age, m, q] for age, m, q in zip(AGES, MX, QX, strict=True)]
    assert hazards(read(xlsx(data=head + rows)), "Females mx", "Females age") == EXPECTED
    older = [head[0], ["Age", "Males", "", "", "Females"], ["x", "mx", "qx", "", "mx", "qx"]]
    frame = read(xlsx(data=older + [row[:4] + row[5:] for row in rows]))
    assert hazards(frame, "Females qx", "x", probabilities=True) == EXPECTED


def test_labelled_ages_symbols_and_a_footnote():
    head = [
        ["Table 1. Life table for the total population: Exampleland, 2020"],
        ["Age (years)", "Probability of dying between ages x and x + 1", "Number surviving"],
        ["", "qx", "lx"],
    ]
    rows = [[f"{age}\u2013{age + 1}", QX[age], 1000 - age] for age in range(100)]
    foot = [["100 and over", 1, 900], ["SOURCE: Office of Statistics."]]
    frame = read(xlsx(data=head + rows + foot))
    assert hazards(frame, "qx", "Age (years)", (0.5, 60.5, 105), probabilities=True) == EXPECTED


def test_titles_with_commas_and_a_header_of_two_rows():
    rows = "".join(f'{age},{q},"{99_000 - age:,}",{q},"98,000"\n' for age, q in enumerate(QX))
    head = "Exact age,Male,,Female,\n,Death probability,Lives,Death probability,Lives\n"
    frame = read("Period life table, 2020\n" + head + rows + "Note: rounded, and smoothed.\n")
    assert hazards(frame, "Male Death probability", "Exact age", probabilities=True) == EXPECTED
    rows = "".join(f"{age},{m}\n" for age, m in enumerate(MX))
    assert (
        hazards(read("Exampleland, life table, females\n\nage,mx\n" + rows), "mx", "age")
        == EXPECTED
    )


def test_abridged_probabilities_are_for_whole_bands():
    frame = pd.DataFrame({"age": ["<1", "1-4", "5 to 84", "85+"], "q": [0.01, 0.02, 0.6, 1]})
    with pytest.warns(DataWarning, match="within each band"):
        found = hazards(frame, "q", "age", (0, 2, 50), probabilities=True)
    assert found == pytest.approx(-np.log([0.99, 0.98, 0.4]) / [1, 4, 80])


@pytest.mark.parametrize("probabilities", [True, False])
def test_chances_of_surviving_are_noticed(probabilities):
    frame = pd.DataFrame({"age": AGES, "px": 1 - np.array(QX)})
    with pytest.warns(DataWarning, match="chances of surviving"):
        hazards(frame, "px", "age", probabilities=probabilities)


def test_gaps_and_certain_death_at_younger_ages_are_refused():
    for value, message in [(np.nan, "missing values"), (1, "probabilities of 1")]:
        frame = pd.DataFrame({"age": AGES, "q": [*QX[:50], value, *QX[51:]]})
        with pytest.raises(DataError, match=message):
            hazards(frame, "q", "age", probabilities=True)
