import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forecasts.grid import TimeGrid
from forecasts.series import Series
from forecasts.spans import common


def on(series, *edges):
    return series.on_grid(TimeGrid(edges, "UTC"))


def test_mixed_resolutions_are_weighted_by_time():
    series = Series([0, 900, 1800, 3600], [900, 1800, 3600, 7200], [4, 8, 2, 0.1])
    assert on(series, 0, 3600, 3900, 7200).tolist() == [4, 0.1, 0.1]


def test_a_step_that_is_not_wholly_covered_has_no_value():
    series = Series([10, 30], [20, 40], [1, 2])
    np.testing.assert_array_equal(on(series, 0, 15, 20, 35, 40, 41), [np.nan, 1, np.nan, 2, np.nan])
    assert np.isnan(on(series, 50, 60)).all()


@pytest.mark.parametrize("parts", [([0, 5], [10, 15], [1, 1]), ([0], [0], [1]), ([0], [1], [np.inf]), ([0], [1], [])])
def test_an_unsound_series_cannot_be_made(parts):
    with pytest.raises(ValueError, match="series"):
        Series(*parts)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    st.lists(st.tuples(st.integers(1, 9), st.none() | st.integers(-50, 50)), min_size=1, max_size=12),
    st.sets(st.integers(0, 60), min_size=2, max_size=8),
)
def test_means_equal_those_taken_second_by_second(pieces, edges):
    lengths, values = np.array([length for length, _ in pieces]), np.array([value for _, value in pieces], float)
    series = Series.without_gaps(lengths.cumsum() - lengths, lengths.cumsum(), values)
    seconds, edges = np.append(np.repeat(values, lengths), [np.nan] * 60), sorted(edges)
    expected = [seconds[edges[t] : edges[t + 1]].mean() for t in range(len(edges) - 1)]
    np.testing.assert_allclose(on(series, *edges), expected, atol=1e-12)


def test_the_stretches_that_two_lists_have_in_common():
    assert common([(0, 10), (20, 30), (40, 50)], [(5, 25), (26, 27), (30, 40)]) == [(5, 10), (20, 25), (26, 27)]
    assert common([(0, 10)], []) == common([], []) == []
