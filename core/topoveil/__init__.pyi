# What type checkers and editors see of the names that __init__.py imports on first use.
from topoveil.designs import DesignSpec as DesignSpec
from topoveil.designs import register_design as register_design
from topoveil.designs import register_node_design as register_node_design
from topoveil.errors import DesignError as DesignError
from topoveil.errors import InputError as InputError
from topoveil.errors import LoginError as LoginError
from topoveil.errors import RunError as RunError
from topoveil.errors import SplitError as SplitError
from topoveil.errors import TopoveilError as TopoveilError
from topoveil.model.network import Network as Network
from topoveil.model.trace import Trace as Trace
from topoveil.plugins import load_plugins as load_plugins
from topoveil_eavesdropper.attacks.registry import ObservedLog as ObservedLog
from topoveil_eavesdropper.attacks.registry import register_attack as register_attack
from topoveil_lab.api import Result as Result
from topoveil_lab.api import attack as attack
from topoveil_lab.api import compare_designs as compare_designs
from topoveil_lab.api import design as design
from topoveil_lab.api import load as load
from topoveil_lab.api import load_run as load_run
from topoveil_lab.api import run as run
from topoveil_lab.api import score as score
from topoveil_node.designs.program import Exchange as Exchange
from topoveil_node.designs.program import NodeContext as NodeContext
from topoveil_node.sensor import ReadingError as ReadingError
from topoveil_node.sensor import Sensor as Sensor

__version__: str
__all__: list[str]
