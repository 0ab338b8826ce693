"""The eavesdropper: it listens to state topics, and estimates the network from what it hears."""

import topoveil  # noqa: F401  # it keeps the old import paths working
