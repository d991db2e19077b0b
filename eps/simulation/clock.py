"""Adds to simpy an event that fires at an exact time, and that can be moved or cancelled.

A simpy timeout fires at now + delay, which round-off can put just beside the time that was meant. It also stays
in the queue when nobody waits for it any more. Either would make the hydraulic process pause for nothing.
"""

from __future__ import annotations

from heapq import heapify, heappush

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

# Of events at the same time, simpy takes the lowest number first. Users' timeouts are NORMAL.
BEFORE_CONTROLLERS, AFTER_CONTROLLERS = URGENT, EventPriority(NORMAL + 1)
_AT_ONCE = EventPriority(URGENT - 1)


class Clock(simpy.Environment):
    """A simpy environment whose time is in seconds since the start of the run."""

    def cancel(self, alarm: Alarm) -> None:
        self._queue[:] = [entry for entry in self._queue if entry[-1] is not alarm]
        heapify(self._queue)

    def cancel_alarms(self) -> None:
        """Also ends the processes that wait for them."""
        for *_, event in list(self._queue):
            if isinstance(event, Alarm):
                self.cancel(event)
                event.callbacks.clear()

    def stop_with(self, error: BaseException) -> Alarm:
        """Makes `run` raise this very error. Of one that ends a process, simpy raises only a bare copy."""

        def throw(_: simpy.Event) -> None:
            raise error

        alarm = Alarm(self, "error", _AT_ONCE).at(self.now)
        alarm.callbacks.append(throw)
        return alarm


class Alarm(simpy.Event):
    """What one named process waits for. It is used again and again, which is faster than a new timeout."""

    env: Clock

    def __init__(self, clock: Clock, name: str, priority: EventPriority) -> None:
        super().__init__(clock)
        self.name, self.time, self._priority = name, clock.now, priority
        self._ok, self._value = True, None

    def at(self, time: float) -> Alarm:
        """Sets the alarm, for a process to yield. A time in the past means now."""
        clock = self.env
        self.callbacks, self.time = [], time
        heappush(clock._queue, (time if time > clock._now else clock._now, self._priority, next(clock._eid), self))
        return self

    def move_to(self, time: float) -> None:
        """Changes the time while a process is waiting."""
        waiting = self.callbacks
        self.env.cancel(self)
        self.at(time).callbacks = waiting

    def _desc(self) -> str:
        return f"Alarm({self.name!r}, {self.time:g} s)"
