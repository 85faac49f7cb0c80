import pytest

from abm.checks.durations import days_in, first_moments, length_in_words


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("15 days", 15),
        ("1 Day", 1),
        ("15d", 15),
        ("2 weeks", 14),
        ("36 hours", 1.5),
        ("1 year", 365.25),
        ("5 business days", None),
        ("15", None),
        ("3 m", None),
        ("-1 days", None),
    ],
)
def test_a_length_is_read_only_if_it_has_one_meaning(text, days):
    assert days_in(text) == days


@pytest.mark.parametrize(
    ("length", "unit", "words"),
    [
        (1 / 12, "year", "1 month"),
        (15 / 365.25, "year", "15 days"),
        (24, "month", "2 years"),
        (1 / 52, "year", "7.02 days"),
        (0.5, "day", "12 hours"),
        (1 / 12, None, "0.0833 units of time"),
    ],
)
def test_a_length_is_told_in_the_unit_that_suits_it(length, unit, words):
    assert length_in_words(length, unit) == words


def test_moments_are_in_months_where_the_unit_is_known():
    assert first_moments([0.25, 0.5], "year", 3) == "3, 6 months in"
    assert first_moments([1, 2, 3, 4], None, 2) == "t = 1, 2 and 2 later times"
