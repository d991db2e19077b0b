"""Maps the lowest pressures on a day of high demand, for a GIS.

Usage: python pressure_map.py MODEL.inp [EPSG:CODE]
"""

import sys

import eps

model = eps.read(sys.argv[1])
crs = sys.argv[2] if len(sys.argv) > 2 else ""
busy = model.edit(crs=crs, demand={"multiplier": 1.3 * model.demand_multiplier})
results = eps.simulate(busy, duration="24 h")

lowest = results.extremes["nodes"].loc[list(model.network.junctions), "min_pressure"]
print(f"The lowest pressures at junctions ({results.units['pressure']}):")
print(lowest.nsmallest(5).round(1).to_string())

results.export("extremes.geojson")
results.export("end-of-day.geojson", time="24 h")
print("Open extremes.geojson in your GIS, and colour the points by min_pressure.")
