"""Two designs that nodes make: topoveil run --plugin plugin_node_design.py --design by-degree

Every node runs this file, and a node's container has no numpy, so it keeps to the standard library.
"""

import topoveil as tv


@tv.register_node_design("by-degree")
def by_degree(context):
    """Forget the true weights, and give less weight to senders that have many listeners."""
    count = (len(context.listeners),)
    heard = yield tv.Exchange("degree", send=dict.fromkeys(context.listeners, count), hear=context.senders)
    row = {sender: 1 / (1 + max(len(heard), degree)) for sender, (degree,) in heard.items()}
    return {**row, context.node: 1 - sum(row.values())}


@tv.register_node_design("fading-noise", noise=lambda draw, t: 20 * draw(t) * 0.5**t)
def fading_noise(context):
    """Keep the weights, and add strong noise that halves each round."""
    return context.row
