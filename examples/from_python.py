"""Protect a network, attack it, and score the attack."""

import networkx as nx

import topoveil as tv

network = tv.load(nx.petersen_graph())  # or a path, an array, or "grid:4x4"
result = tv.run(network, "skeleton", epochs=3, observe="all", seed=1)
print(result.headline)

found = tv.attack(result.observed)  # sees the states, and nothing else
print(f"The attack finds {tv.score(found, network).recall:.0%} of the edges.")
print("The report is in", result.save())
