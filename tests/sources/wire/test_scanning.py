"""Numbers that a kernel reads are those that Python reads, to the last bit."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from turbinewatch.sources.wire.scanning import read_digits, read_number


def as_text(written):
    return np.frombuffer(f"{written},".encode(), np.uint8)


def assert_read_as_python_does(written):
    assert read_number(as_text(written), 0) == (float(written), len(written)), written


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.from_regex(r"-?[0-9]{1,25}(\.[0-9]{1,25})?([eE][+-]?[0-9]{1,22})?", fullmatch=True))
def test_any_decimal_number(written):
    assert_read_as_python_does(written)


@pytest.mark.parametrize("form", ["{!r}", "{:.6f}", "{:.17e}", "{:.12E}"])
def test_samples_as_programs_print_them(form):
    random = np.random.default_rng(0)
    for value in (random.normal(size=5000) * 10.0 ** random.integers(-70, 70, 5000)).tolist():
        assert_read_as_python_does(form.format(value))


def test_numbers_at_and_beside_the_middle_of_two_floats():
    for lower in (2.0 ** np.random.default_rng(0).uniform(50, 62, 2000)).tolist():
        middle = (Decimal(lower) + Decimal(np.nextafter(lower, np.inf))) / 2
        for written in (middle, middle.to_integral() - 1, middle.to_integral() + 1):
            assert_read_as_python_does(str(written))


@pytest.mark.parametrize("written", ["", "-", "+1", ".5", "1.", "1.e3", "1e", "1e+", "nan", "e1"])
def test_what_is_not_a_number_is_not_read(written):
    assert read_number(as_text(written), 0)[1] == 0


@pytest.mark.parametrize(
    ("whole", "read"), [(2**63 - 1, 2**63 - 1), (2**63, -1), (2**64 + 5, -1), (10**40, -1)]
)
def test_digits_never_wrap_around(whole, read):
    assert read_digits(as_text(whole), 0, 0) == (read, len(str(whole)))
