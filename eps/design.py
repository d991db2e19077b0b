"""Questions about a network's layout, and about what it can do at one moment.

Those that solve the network take `at` and `peaking` as `eps.solve` does. Values are in the model's units, which
each table names in `attrs["units"]`. A question that has no answer raises `eps.SolveError`, which says why.
"""

from eps.studies.design.fire import fire_flow
from eps.studies.design.least import least_setting
from eps.studies.design.pumps import npsh, system_curve
from eps.studies.design.sensitivity import sensitivity
from eps.studies.design.topology import dead_ends, degrees, loops, pressure_zones, redundant_loops, shortest_path

__all__ = [
    "dead_ends",
    "degrees",
    "fire_flow",
    "least_setting",
    "loops",
    "npsh",
    "pressure_zones",
    "redundant_loops",
    "sensitivity",
    "shortest_path",
    "system_curve",
]
