import numpy as np

from cobaya_shrinkage.stats.covariance.smooth.grids import ABSENT, Places, grids


def tables(*series):
    numbers = np.concatenate([np.full(len(x), i) for i, x in enumerate(series)])
    found = grids(Places(numbers, np.concatenate(series)), 1.0 + numbers)
    return [table.tolist() for table in found]


def test_cut_series_keep_their_place_on_a_shared_grid():
    assert tables([1.0, 2, 3, 5], [5.05, 3.05, 4.0]) == [
        [[0, ABSENT], [1, ABSENT], [2, 5], [ABSENT, 6], [3, 4]]
    ]


def test_probes_with_other_coordinates_get_their_own_grid():
    assert tables([0.1, 0.2, 0.3], [30.0, 40], [7.0]) == [[[0], [1], [2]], [[3], [4]], [[5]]]


def test_series_without_distinct_coordinates_are_taken_in_their_order():
    assert tables([np.nan] * 3, [1.0, 1, 2]) == [[[0, 3], [1, 4], [2, 5]]]
