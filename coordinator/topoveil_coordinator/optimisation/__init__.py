"""The feasible sets and searches that the central designs share."""
