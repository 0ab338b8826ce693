"""The central designs, and the service that hands each node its row."""

import topoveil  # noqa: F401  # it keeps the old import paths working
