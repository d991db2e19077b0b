"""Saving and restoring all the state of a block, at the speed of a memory copy."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from steady.jit.blocks import Block, Codes, Longs, scratch
from steady.jit.decorators import entry, kernel, machine_code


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


def _emit_copy(typing_context: Any, target: Any, source: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        to, origin = (builder.inttoptr(address, cgutils.voidptr_t) for address in args[:2])
        cgutils.raw_memcpy(builder, to, origin, args[2], 1)
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int64), generate


@machine_code(_emit_copy)
def _copy_bytes(target: int, source: int, size: int) -> None:
    ctypes.memmove(int(target), int(source), int(size))


@kernel
def transfer(snapshots: Snapshots, slot: int, restoring: bool) -> None:
    """Saves the state to a slot, or restores it from there."""
    if not 0 <= slot * snapshots.size < len(snapshots.memory):
        raise IndexError("no such slot")
    saved = snapshots.origin + slot * snapshots.size
    for i in range(0, len(snapshots.segments), 2):
        live, size = snapshots.segments[i], snapshots.segments[i + 1]
        _copy_bytes(live if restoring else saved, saved if restoring else live, size)
        saved += size


@entry
def transfer_state(snapshots: Snapshots, slot: int, restoring: bool) -> None:
    """`transfer`, for Python to call."""
    transfer(snapshots, slot, restoring)
