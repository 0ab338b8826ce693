"""The central designs, and the service that hands each node its row."""
