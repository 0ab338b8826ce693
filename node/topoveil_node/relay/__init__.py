"""The `relay` design."""
