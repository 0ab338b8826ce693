"""Fault injection: what `--fault` means, and striking each fault at its moment."""
