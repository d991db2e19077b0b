"""Saving and restoring all the state of a block, at the speed of a memory copy."""

from __future__ import annotations

import ctypes

import numpy as np

from steady.jit.blocks import Block, Codes, Longs, scratch
from steady.jit.decorators import entry, intrinsic, kernel


class Snapshots(Block):
    """Numbered slots, each with room for the state of one block."""

    size: int  # of a slot, in bytes
    origin: int  # the address of `memory`
    segments: Longs
    memory: Codes = scratch()


def snapshots_of(block: Block, slots: int) -> Snapshots:
    """The slots belong to this block, which must outlive them, and not to its copies."""
    segments = block.state_segments()
    size = int(segments[1::2].sum())
    memory = np.zeros(size * slots, np.int8)
    return Snapshots(size=size, origin=memory.ctypes.data, segments=segments, memory=memory)


@intrinsic
def _copy_bytes(target: int, source: int, size: int) -> None:
    ctypes.memmove(int(target), int(source), int(size))


@intrinsic
def _require_slot(exists: bool) -> None:
    """A `raise` in a kernel would make every run that loads it import numba, for its runtime."""
    if not exists:
        raise IndexError("no such slot")


@kernel
def transfer(snapshots: Snapshots, slot: int, restoring: bool) -> None:
    """Saves the state to a slot, or restores it from there."""
    _require_slot(0 <= slot * snapshots.size < len(snapshots.memory))
    saved = snapshots.origin + slot * snapshots.size
    for i in range(0, len(snapshots.segments), 2):
        live, size = snapshots.segments[i], snapshots.segments[i + 1]
        _copy_bytes(live if restoring else saved, saved if restoring else live, size)
        saved += size


@entry
def transfer_state(snapshots: Snapshots, slot: int, restoring: bool) -> None:
    """`transfer`, for Python to call."""
    transfer(snapshots, slot, restoring)
