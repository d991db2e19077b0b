"""The simpy processes that take a run through time. Start here to follow a simulation.

    demand changes  wakes when the pattern of a demand or of a reservoir's head changes value
    price changes   wakes when a price or carbon intensity changes, or a demand-charge window ends
    incidents       wakes when an outage, closure, burst or fire begins or ends
    timers          wakes when a time control, schedule, delay or sampled controller is due
    reports         wakes at each report time
    controllers     are the user's own functions and processes
    hydraulics      takes one step at a time

The first five say where a step must end; `find_next_times` (core/next_times.py) gives them their times. A step
ends sooner at a hydraulic event, such as a tank that fills, or to keep its error small. At the end of each step,
`process_instant` (core/instant.py) does all that is due, in a fixed order. Then the user's controllers run, and
if they change anything the instant is processed again.

A controller that only reads does not end a step, so it cannot alter the results: see `Engine`.
Water quality needs no process. It has no effect on the flows, and follows their log afterwards (`eps/quality`).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import simpy

from eps.simulation.clock import AFTER_CONTROLLERS, BEFORE_CONTROLLERS, Alarm, Clock
from eps.simulation.core.model import DEMAND_CHANGE, INCIDENT, PRICE_CHANGE, REPORT, TIMER
from eps.simulation.engine import Engine

Process = Generator[simpy.Event, Any, Any]

PROCESS_NAMES = {
    DEMAND_CHANGE: "demand changes",
    PRICE_CHANGE: "price changes",
    INCIDENT: "incidents",
    TIMER: "timers",
    REPORT: "reports",
}


@dataclass
class Periodic:
    """A function that is called at a fixed interval. Times are in seconds."""

    function: Callable[[Any], object]
    interval: float
    next_time: float


class Scheduler:
    """Runs an engine on a simpy clock."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.clock = engine, Clock(engine.now)
        self._next_times = engine.run.schedule.next_time.data  # by kind; compiled code keeps them up to date
        self._wake_times = [math.inf] * len(PROCESS_NAMES)  # by kind; what each process is waiting for
        self._alarms: dict[int, Alarm] = {}
        self._next_event: simpy.Event | None = None
        engine.run.stop_at_events = False

    def run(self, until: float, on_progress: Callable[[], object]) -> None:
        """Runs every process up to and including `until`. Calls `on_progress` now and then, and at the end."""
        try:
            for kind, name in PROCESS_NAMES.items():
                self._alarms[kind] = Alarm(self.clock, name, BEFORE_CONTROLLERS)
                self.clock.process(self._scheduled_changes(kind))
            self.clock.run(self.clock.process(self._hydraulics(until, on_progress)))
        finally:
            self.clock.cancel_alarms()  # the next call starts new processes, wherever Ctrl-C stopped these
        on_progress()

    def _hydraulics(self, until: float, on_progress: Callable[[], object]) -> Process:
        clock, engine, wake_times, next_times = self.clock, self.engine, self._wake_times, self._next_times
        alarm, now = Alarm(clock, "hydraulics", AFTER_CONTROLLERS), engine.now
        try:
            while True:
                for _ in range(engine.steps_between_checks):
                    if next_times.tolist() != wake_times:
                        self._move_alarms()
                    pause = clock.peek()
                    if pause > until:
                        if now >= until:
                            engine.advance(now)  # takes in what the controllers have just changed
                            return
                        pause = until
                    had_events = engine.step(min(wake_times), pause)
                    now = engine.now
                    yield alarm.at(now)
                    if had_events:
                        self._announce_event()
                engine.compress_traces()
                on_progress()
        except (Exception, KeyboardInterrupt) as error:
            yield clock.stop_with(error)

    def _scheduled_changes(self, kind: int) -> Process:
        """Makes a step end at each time of one kind."""
        alarm, wake_times, next_times = self._alarms[kind], self._wake_times, self._next_times
        time = -math.inf
        while True:
            # The time after this one is known only when the present instant has been processed.
            time = wake_times[kind] = next_times[kind] if next_times[kind] > time else math.inf
            yield alarm.at(time)
            time = alarm.time

    def _move_alarms(self) -> None:
        """An event or a controller can start or cancel a timer while its process is waiting."""
        for kind, alarm in self._alarms.items():
            if self._wake_times[kind] != self._next_times[kind]:
                self._wake_times[kind] = self._next_times[kind]
                alarm.move_to(self._next_times[kind])

    def start_periodic(self, periodic: Periodic, argument: object) -> None:
        """Starts a process that calls the function with this argument, from its next time on."""

        def wait() -> simpy.Event:
            return self.clock.timeout(max(periodic.next_time - self.clock.now, 0.0))

        def controller(due: simpy.Event) -> Process:
            while True:
                yield due
                periodic.next_time += periodic.interval
                due = wait()
                try:
                    periodic.function(argument)
                except BaseException as error:  # the process lives on, in case the user resumes the run
                    self.clock.stop_with(error)

        self.clock.process(controller(wait()))

    def next_event(self) -> simpy.Event:
        """A simpy event that fires at the next instant that adds to the event log."""
        if self._next_event is None:
            self._next_event, self.engine.run.stop_at_events = self.clock.event(), True
        return self._next_event

    def _announce_event(self) -> None:
        if self._next_event is not None:
            self._next_event.succeed()
            self._next_event, self.engine.run.stop_at_events = None, False
