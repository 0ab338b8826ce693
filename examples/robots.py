"""Twelve robots meet in the plane. They agree on a vector, and the report draws their paths.

Their links are fixed, and do not follow from where they stand. If links went by distance, the visible
positions alone would give the network away, under any design.
"""

import networkx as nx
import numpy as np

import topoveil as tv

radio = nx.random_regular_graph(4, 12, seed=1)
start = np.random.default_rng(1).uniform(0, 100, (1, 12, 2))  # by epoch, robot and component, in metres

result = tv.run(radio, "skeleton", values=start, components="x,y", seed=1)

x, y = result.states.epochs[0][-1, 0]  # by round, robot and component
print(f"The robots meet at ({x:.2f}, {y:.2f}).")
print(result.headline)
print("Their paths are in", result.save() / "report.html")
