"""A node: its protocol, its local designs, its journal and the shell that connects it."""
