import pandas as pd

from skrca.datasets import load_soi


def test_has_one_value_for_each_year():
    soi = load_soi()
    assert soi.index.equals(pd.period_range("1951", "2022", freq="Y"))
    assert (soi.name, soi.dtype, soi.count()) == ("soi", "float64", 72)


def test_values_are_those_of_the_thesis():
    """The figures that are computed from all 72 are in tests/rca/test_least_squares.py."""
    soi = load_soi()
    assert soi[["1951", "1974", "1983", "1998", "2022"]].tolist() == [2.5, 4.0, -5.8, -4.4, 0.8]


def test_a_change_to_one_copy_leaves_the_next_alone():
    changed = load_soi()
    changed.iloc[0] = 0.0
    assert load_soi().iloc[0] == 2.5
