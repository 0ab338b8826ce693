"""Runs a sensor node with no Python written: readings come as text, and results and status go out as JSON."""
