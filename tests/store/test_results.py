import pytest

from benchtwin import Result


@pytest.mark.parametrize(
    ("value", "sd", "text"),
    [
        (6.8312e-9, 2.7e-10, "6.83e-09 ± 2.7e-10 M"),
        (-1e-13, 2.7e-10, "0 ± 2.7e-10 M"),
        (0.00123456, 2.7e-5, "0.001235 ± 0.000027 M"),
        (1.00000021, 2.7e-7, "1.00000021 ± 2.7e-07 M"),
    ],
)
def test_tiny_numbers_get_an_exponent_and_keep_the_digits_that_count(value, sd, text):
    assert str(Result(value, sd, "M")) == text
