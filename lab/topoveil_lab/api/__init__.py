"""topoveil from Python. Use these names as ``tv.NAME``, after ``import topoveil as tv``.

Keywords are the command line's flags. Nothing is printed, and nothing is written until `save`.
"""

from topoveil_lab.api.attacking import attack, score
from topoveil_lab.api.loading import load, load_run
from topoveil_lab.api.result import Result
from topoveil_lab.api.running import compare_designs, design, run

__all__ = ["Result", "attack", "compare_designs", "design", "load", "load_run", "run", "score"]
