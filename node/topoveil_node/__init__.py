"""A node: its protocol, its local designs, its journal and the shell that connects it."""

import topoveil  # noqa: F401  # it keeps the old import paths working
