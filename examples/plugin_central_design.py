"""A design that a coordinator makes: topoveil run --plugin plugin_central_design.py --design lazy"""

import numpy as np

import topoveil as tv


@tv.register_design("lazy")
def lazy(problem):
    """Each node moves only half as far in a round."""
    return (problem.W + np.eye(len(problem.W))) / 2
