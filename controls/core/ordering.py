"""Two ways to keep things in order, so that the next one is found without looking at them all.

A *tree of minima* is an array whose second half holds the values, or leaves. Entry i of the first half is the
lesser of entries 2i and 2i + 1, so entry 1 is the least of all. A change or a search takes log n steps.
"""

from __future__ import annotations

from controls.core.model import NOBODY
from steady.jit.blocks import Ints, Reals
from steady.jit.decorators import kernel


def tree_size(leaves: int) -> int:
    """The length of a tree of minima with at least this many leaves."""
    return 2 << max(leaves - 1, 0).bit_length()


@kernel
def leaf(tree: Reals, place: int) -> float:
    return tree[len(tree) // 2 + place]


@kernel
def set_leaf(tree: Reals, place: int, value: float) -> None:
    i = len(tree) // 2 + place
    while i > 0 and tree[i] != value:
        tree[i] = value
        value, i = min(value, tree[i ^ 1]), i // 2


@kernel
def find_leaf(tree: Reals, start: int, stop: int, most: float) -> int:
    """The first place whose value is at most `most`, or NOBODY.

    It looks from `start` towards `stop`, which may lie on either side and is itself left out.
    """
    if start == stop:
        return NOBODY
    size, step, far_child = len(tree) // 2, 1 if stop > start else -1, int(stop > start)
    i = size + start
    while tree[i] > most:
        while i > 1 and i % 2 == far_child:
            i //= 2
        if i == 1:
            return NOBODY
        i += step
    while i < size:
        i = 2 * i + 1 - far_child
        i += step if tree[i] > most else 0
    return i - size if (stop - (i - size)) * step > 0 else NOBODY


@kernel
def sort_by(order: Ints, keys: Reals) -> None:
    """Sorts by rising `keys[order[i]]`. Insertion sort, which takes one pass if little is out of order."""
    for i in range(1, len(order)):
        item, place = order[i], i
        while place > 0 and keys[order[place - 1]] > keys[item]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = item
