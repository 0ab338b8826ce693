"""The vocabulary that all of topoveil's roles share.

Importing this package loads nothing else, so that a node stays free of numpy.
"""

__version__ = "0.1.0"
