"""The 8-node example.

The paper gives its W only as a figure, so this one is a stand-in. It was chosen to agree with what the
paper's text says of it: node 1 gives 0.1 to node 7, the only edge that a budget of 0.4 can hide there,
node 1 listens to node 8, and the n - 1 election rounds bring these initial values close to agreement.
"""

import numpy as np
from scipy.sparse import csr_array

from topoveil.model.network import Network

EXAMPLE_VALUES = (-2.0, -48.0, -35.0, -50.0, -56.0, 60.0, 0.0, -84.0)
_W = (
    (0.44, 0.00, 0.31, 0.00, 0.00, 0.00, 0.10, 0.15),
    (0.24, 0.12, 0.00, 0.07, 0.00, 0.15, 0.00, 0.42),
    (0.00, 0.24, 0.43, 0.00, 0.12, 0.00, 0.21, 0.00),
    (0.23, 0.00, 0.44, 0.26, 0.00, 0.07, 0.00, 0.00),
    (0.00, 0.19, 0.00, 0.39, 0.12, 0.00, 0.00, 0.30),
    (0.16, 0.00, 0.35, 0.00, 0.27, 0.14, 0.08, 0.00),
    (0.00, 0.09, 0.00, 0.53, 0.14, 0.00, 0.24, 0.00),
    (0.00, 0.00, 0.13, 0.00, 0.38, 0.06, 0.21, 0.22),
)
_NOTE = "This is a stand-in for the paper's 8-node network, whose weights the paper gives only as a figure."


def example_network() -> Network:
    return Network(tuple("12345678"), csr_array(np.array(_W)), (_NOTE,))


def is_example(network: Network) -> bool:
    """Whether this is the example, wherever it was read from."""
    example = example_network()
    return network.names == example.names and (network.W != example.W).nnz == 0
