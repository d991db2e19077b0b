"""Records that one control has overruled another, and until when.

Many controls can stay overruled for a long time, so their records are not renewed at every instant. Each rank of
actions (see `triggers.py`) has two records of its own instead, which are copied to a control when its turn ends.
"""

from __future__ import annotations

from controls.core.model import NOBODY, Causes, Controls
from steady.jit.decorators import kernel


@kernel
def renew_record(causes: Causes, record: int, time: float) -> None:
    """The conflict still held at this time."""
    causes.last_overruled[record] = max(causes.last_overruled[record], time)
    if not causes.is_recent[record]:
        causes.is_recent[record], causes.recent[causes.recent_count] = True, record
        causes.recent_count += 1


@kernel
def copy_record(causes: Causes, source: int, target: int) -> None:
    causes.overruled_until[target] = max(causes.overruled_until[target], causes.overruled_until[source])
    renew_record(causes, target, causes.last_overruled[source])


@kernel
def note_conflict(controls: Controls, loser: int, winner: int, k: int) -> None:
    """Records that one control has overruled another on link `k`."""
    causes = controls.causes
    if causes.overruled_by[loser] == NOBODY:
        causes.overruled_by[loser], causes.overruled_on[loser] = winner, k
        causes.first_overruled[loser] = controls.now
    renew_record(causes, loser, controls.now)


@kernel
def extend_conflicts(controls: Controls) -> None:
    """Ends an instant. A control that was overruled at the previous instant stayed so until this one."""
    causes, kept = controls.causes, 0
    for i in range(causes.recent_count):
        record = causes.recent[i]
        causes.is_recent[record] = causes.last_overruled[record] >= causes.instant_at
        if causes.is_recent[record]:
            causes.overruled_until[record], causes.recent[kept] = controls.now, record
            kept += 1
    causes.recent_count, causes.instant_at = kept, controls.now
