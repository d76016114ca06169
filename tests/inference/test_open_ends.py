"""Intervals with an end that the results cannot bound."""

import json
from math import inf, nan

import pytest

from qm9quad.cli.printing.output import print_result
from qm9quad.inference.answers import GroupMean
from qm9quad.inference.interval import Interval


@pytest.mark.parametrize(
    ("interval", "mean", "text"),
    [
        (Interval(2.3456, 2.1, 2.6), "2.35", "2.10 to 2.60"),
        (Interval(2.3456, 2.1, inf), "2.35", "at least 2.10"),
        (Interval(2.3456, -inf, 2.6), "2.35", "at most 2.60"),
        (Interval(2.3456, -inf, inf), "2.3", "unbounded"),
        (Interval.exactly(2.3456), "2.3456", "2.3456 to 2.3456"),
        (Interval(), "none", ""),
    ],
)
def test_a_table_says_which_end_is_known(interval, mean, text):
    assert (interval.rounded(interval.mean), interval.text) == (mean, text)


@pytest.mark.parametrize("correlation", [-0.5, 0, 0.5])
def test_a_difference_is_open_on_the_side_that_the_open_end_moves_it_to(correlation):
    at_least, exact = Interval(5, 2, inf), Interval.exactly(1)
    assert at_least.minus(exact, correlation).text == "at least 1.0"
    assert exact.minus(at_least, correlation).text == "at most -1.0"
    assert at_least.minus(at_least, correlation).text == "unbounded"


def test_a_further_error_widens_the_closed_end_alone():
    assert Interval(5, 2, inf).widened(4).text == "at least 0.0"


def test_json_has_null_for_an_open_end(capsys):
    print_result("", {"rows": [{"low": 1.5, "high": inf, "mean": nan}]}, as_json=True)
    printed = json.loads(capsys.readouterr().out)
    assert printed == {"rows": [{"low": 1.5, "high": None, "mean": None}]}


def test_a_group_that_is_known_says_so():
    about = {"group": "a", "property": "x", "unit": "", "reason": "", "overall": None}
    assert GroupMean(2, 2, 2, size=1, share=0.1, n_used=1, **about).text == "exact"
