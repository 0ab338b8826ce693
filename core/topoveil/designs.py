"""The designs by name, and who makes each."""

BY_NODES = ("none", "paper", "beacon", "balanced", "laplacian", "noise-adjacent", "noise-independent")
BY_COORDINATOR = ("kernel", "unobservable", "rank-deficient", "sparse")
ALL = BY_NODES + BY_COORDINATOR
NOISY = ("noise-adjacent", "noise-independent")
DEFAULT = "balanced"
