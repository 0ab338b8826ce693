"""Reading and writing users' files: networks, initial values, traces and weights."""
