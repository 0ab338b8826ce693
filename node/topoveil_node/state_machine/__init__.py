"""A node's protocol under the feedback designs. Nothing here does I/O or reads a clock."""
