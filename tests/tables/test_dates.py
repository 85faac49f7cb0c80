import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from abm.tables.dates import dates_in_numbers, parse_dates


def parsed(texts, order=None, warnings=None):
    notes = [] if warnings is None else warnings
    return parse_dates(pa.array(texts), lambda at: f"row {at}", order, "the.key", notes).tolist()


def seconds(text):
    return pd.Timestamp(text, tz="UTC").timestamp()


@pytest.mark.parametrize(
    ("moment", "spellings"),
    [
        (
            "2025-03-17",
            "2025-03-17|2025/3/17|17.03.2025|17/3/25|3/17/2025|17-Mar-25|March 17th, 2025|"
            "Mon, 17 Mar 2025|2025-W12|3/17/2025 12:00 AM|2025-03-17T01:00:00+01:00",
        ),
        (
            "2025-03-17 15:04:05",
            "2025-03-17T15:04:05Z|2025-03-17 15:04:05.000|Mar 17, 2025 15:04:05 UTC|"
            "3/17/2025 3:04:05 PM|2025-03-17 11:04:05 EDT|Mon Mar 17 15:04:05 2025|"
            "2025-03-17 20:34:05+0530|Mon Mar 17 2025 16:04:05 GMT+0100 (Central European Time)",
        ),
        ("2025-04-01", "2025-04|04/2025|Apr 2025|2025-Q2|Q2 2025"),
    ],
)
def test_spellings(moment, spellings):
    for text in spellings.split("|"):
        assert parsed([text]) == [seconds(moment)], text


@pytest.mark.parametrize("text", ["2025-02-30", "soon", "2025-03-17 10:00 XYZ", "Jan 25", "10:30"])
def test_what_is_no_date(text):
    assert np.isnan(parsed([text])).all()


def test_day_and_month_are_told_by_any_one_date_or_else_asked_for(refusal):
    assert parsed(["01/02/2025", "13/02/2025"])[0] == seconds("2025-02-01")
    assert parsed(["01/02/2025", "01/13/2025"])[0] == seconds("2025-01-02")
    assert parsed(["01/02/2025"], "month-first") == [seconds("2025-01-02")]
    assert "Set the.key" in refusal(parsed, ["01/01/2025", "01/02/2025"])
    assert "one way" in refusal(parsed, ["13/01/2025", "01/13/2025"])


def test_dates_that_a_spreadsheet_half_converted_draw_a_warning():
    parsed(["2025-02-01 00:00:00", "01/13/2025"], warnings=(warnings := []))
    assert "swaps" in warnings[0]


@pytest.mark.parametrize(
    "number", [1740787200, 1740787200e3, 1740787200e9, 20250301, 202503, 45717]
)
def test_numbers_that_are_dates(number):
    assert dates_in_numbers(np.array([float(number)]), "", []) == [seconds("2025-03-01")]


@pytest.mark.parametrize("numbers", [[0, 1, 520], [2019.5, 2020], [0, 45717], [20251399]])
def test_numbers_that_are_not(numbers):
    assert dates_in_numbers(np.array(numbers, float), "", []) is None
