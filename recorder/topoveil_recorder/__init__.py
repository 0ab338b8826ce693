"""The recorder: the party that keeps every state of a run, and detects when the run has failed."""
