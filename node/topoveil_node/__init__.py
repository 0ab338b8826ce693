"""A node: its state machines, the designs that nodes make, its journal, and the ways to run it."""

import topoveil  # noqa: F401  # it keeps the old import paths working
