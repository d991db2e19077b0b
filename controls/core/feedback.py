"""Sampled controllers: PI loops on pump speed, and valves that follow a curve."""

from __future__ import annotations

import math

from controls.core.commands import request_value
from controls.core.model import Controls, requires_solution
from controls.core.sensing import measure, threshold_of
from controls.core.signals import MOMENT, next_multiple
from steady.core.model import CLOSED
from steady.core.physics.curves import NO_CURVE, interpolate_clamped
from steady.jit.decorators import kernel


@kernel
def _sample_speed(controls: Controls, loop: int, value: float) -> None:
    """One sample of a PI controller in the velocity form, which cannot wind up (Åström and Hägglund, 1995):

        speed += K (e - e_previous + e Δt / Ti),    e = target - measured value

    The speed is relative, the gain K is per SI unit of the measure, and the interval Δt and integral time Ti are
    in seconds. The controller waits while all its pumps are off.
    """
    loops, running = controls.feedback, False
    for i in range(loops.first_link[loop], loops.first_link[loop + 1]):
        running |= controls.hydraulics.links.command[loops.link[i]] != CLOSED
    error = threshold_of(controls, loops.test[loop]) - value if running else math.nan
    if not math.isnan(error):
        change = 0.0 if math.isnan(loops.error[loop]) else error - loops.error[loop]
        step = loops.gain[loop] * (change + error * loops.interval[loop] / loops.integral_time[loop])
        loops.output[loop] = min(max(loops.output[loop] + step, loops.least[loop]), loops.most[loop])
    loops.error[loop] = error


@kernel
def sample_feedback(controls: Controls) -> bool:
    """Each loop that is due reads the network as it stands. True if any was."""
    loops, sampled = controls.feedback, False
    for loop in range(loops.count):
        comparison = loops.test[loop]
        if loops.due[loop] <= controls.now + MOMENT and (
            controls.solved or not requires_solution(controls.comparisons.quantity[comparison])
        ):
            value = measure(controls, comparison)
            if loops.curve[loop] == NO_CURVE:
                _sample_speed(controls, loop, value)
            elif not math.isnan(value):
                loops.output[loop] = interpolate_clamped(loops.curves, loops.curve[loop], value)
            loops.due[loop], sampled = next_multiple(controls.now, loops.interval[loop], 0.0), True
    return sampled


@kernel
def apply_feedback(controls: Controls) -> None:
    """Requests each controller's latest output. A speed loop sets speeds, but never starts or stops a pump."""
    loops, commands = controls.feedback, controls.commands
    for loop in range(loops.count):
        for i in range(loops.first_link[loop], loops.first_link[loop + 1]):
            k, output = loops.link[i], loops.output[loop]
            if loops.curve[loop] == NO_CURVE:
                commands.loop_speed[k] = output
                if commands.command[k] != CLOSED:  # whatever started the pump stays the cause
                    commands.setting[k], commands.gradual[k] = output, True
                    controls.causes.fired[loops.cause[loop]] = True
            elif not math.isnan(output):
                request_value(controls, k, output, loops.cause[loop], report_conflict=False)
                commands.gradual[k] = True
