"""The tree of minima and the sort, against plain lists."""

import math
import random

import numpy as np
import pytest

from controls.core.ordering import find_leaf, set_leaf, sort_by, tree_size


@pytest.mark.parametrize("count", [1, 2, 3, 8, 13])
def test_a_tree_of_minima_finds_what_a_scan_finds(count):
    chance, values, tree = random.Random(count), [math.inf] * count, np.full(tree_size(count), math.inf)
    for _ in range(300):
        place = chance.randrange(count)
        values[place] = chance.choice([0, 1, 2, math.inf, math.inf])
        set_leaf(tree, place, values[place])
        assert tree[1] == min(values)
        start, stop, most = chance.randrange(count), chance.randrange(-1, count + 1), chance.randrange(3)
        places = range(start, stop, 1 if stop > start else -1)
        assert find_leaf(tree, start, stop, most) == next((i for i in places if values[i] <= most), -1)


def test_the_sort_keeps_equal_keys_in_order():
    keys, order = np.array([3.0, 1.0, math.inf, 1.0, 0.0]), np.arange(5)
    sort_by(order, keys)
    assert order.tolist() == [4, 1, 3, 0, 2]
