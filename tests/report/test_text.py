from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fluxfree_core.report.text import down, ends, near, plus_minus, printable, sentence, up

numbers = st.floats(allow_nan=False, allow_infinity=False)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)


@seeded
@given(numbers, st.integers(1, 8))
def test_a_rounded_bound_is_still_a_bound(value, digits):
    assert float(down(value, digits)) <= value <= float(up(value, digits))


@seeded
@given(st.floats(-1e30, 1e30), st.floats(0, 1), st.integers(-18, 3))
def test_a_printed_interval_holds_the_true_one_and_little_more(lower, mantissa, exponent):
    upper = lower + mantissa * 10.0**exponent * (abs(lower) or 1)
    low, high = Decimal(repr(lower)), Decimal(repr(upper))
    slack = (high - low) / 5 + max(abs(low), abs(high)) / 10**11
    centre, radius = map(Decimal, plus_minus(lower, upper).split(" +- "))
    for first, last in [(centre - radius, centre + radius), map(Decimal, ends(lower, upper))]:
        assert low - slack <= first <= low
        assert high <= last <= high + slack


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (plus_minus(1.79600e-4, 1.79620e-4), "1.79610e-4 +- 1.0e-8"),
        (plus_minus(-11.03, -11.01), "-11.020 +- 0.010"),
        (plus_minus(0.0, 0.0), "0 +- 0"),
        (plus_minus(2.5, None), "between 2.50000 and inf"),
        (up(0.5), "0.500"),
        (up(0.50001), "0.501"),
        (up(999.9), "1000"),
        (down(-1.231e9), "-1.24e9"),
        (near(0.12349), "0.123"),
        (sentence("the disk is full"), "The disk is full."),
        (sentence("adapt.max_passes is reached."), "adapt.max_passes is reached."),
    ],
)
def test_figures_read_well(text, expected):
    assert text == expected


def test_text_cannot_steer_a_terminal_or_reverse_figures():
    assert printable("a\x1b[2Jb\u202ec\nd é 坝") == "a [2Jb c d é 坝"
