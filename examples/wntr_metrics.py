"""Changes a model in WNTR, simulates it with eps, and applies WNTR's resilience index to the results.

Usage: python wntr_metrics.py MODEL.inp
"""

import sys

import wntr

import eps

REQUIRED_PRESSURE = 20  # m

wn = wntr.network.WaterNetworkModel(sys.argv[1])
customers = [name for name, junction in wn.junctions() if junction.base_demand > 0]
elevation = wn.query_node_attribute("elevation")[customers]
for growth in (1.0, 1.2):
    wn.options.hydraulic.demand_multiplier = growth
    results = eps.simulate(eps.read(wn)).to_wntr()
    pressure = results.node["pressure"][customers]
    index = wntr.metrics.modified_resilience_index(pressure, elevation, REQUIRED_PRESSURE)
    print(f"Demand multiplier {growth}: the lowest resilience index of any customer is {index.min().min():.3f}")
