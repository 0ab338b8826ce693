"""The command line and the Python interface: runtimes, recorder, faults, scoring and report."""
