"""The paths of vector states, in the plane of their first two components."""

import numpy as np

from topoveil.model.network import Array
from topoveil_lab.audit.record import Record
from topoveil_lab.report.axes import Axes, Scale, marks
from topoveil_lab.report.markup import Markup, joined, legend, picture, short, stroke, tag

_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _MARGIN = 1050, 460, 84, 418, 12
_MAX_NODES, _MAX_NAMED = 100, 24


def paths(record: Record, epoch: int, states: Array, target: Array) -> Markup:
    """Draw one epoch. `states` is by round, node and component, and `target` is the right value."""
    names, heard = record.network.names, set(record.observed.names)
    xs, ys = states[:, :, 0], states[:, :, 1]
    axes = _equal_axes(Scale.around(xs, _LEFT, _WIDTH - 24), Scale.around(ys, _BOTTOM, _MARGIN))
    nodes = np.unique(np.linspace(0, len(names) - 1, _MAX_NODES).astype(int))
    across, up = (short(name, 40) for name in record.states.components[:2])
    shapes = [axes.frame(across, up)]
    for node in nodes.tolist():
        style = "state" if names[node] in heard else "state.unheard"
        shapes.append(axes.line(style, xs[:, node], ys[:, node], tag("title", short(names[node], 60))))
        if len(names) <= _MAX_NAMED and np.isfinite(states[0, node]).all():
            x, y = axes.x.at(xs[0, node]), axes.y.at(ys[0, node])
            shapes.append(tag("text.name.halo", short(names[node], 10), x=x, y=y + 13))
    shapes.append(axes.marks("node", xs[0, nodes], ys[0, nodes], 3.5))
    shapes.append(axes.marks("cross", target[:1], target[1:2], 6))
    keys = [(marks("node", 15, 7, 3.5), "a node's start"), (stroke("state"), "heard")]
    keys += [(stroke("state.unheard"), "not heard"), (marks("cross", 15, 7, 5), "the right meeting point")]
    title = f"The nodes' paths in epoch {epoch}" + f", for {len(nodes)} of them" * (len(nodes) < len(names))
    return joined([picture(title, _WIDTH, _HEIGHT, *shapes), legend(*keys)])


def _equal_axes(x: Scale, y: Scale) -> Axes:
    """Widen one axis so that distances look alike, unless the components are of unlike size."""
    units = [(scale.high - scale.low) / abs(scale.end - scale.start) for scale in (x, y)]
    if max(units) > 20 * min(units):
        return Axes(x, y)

    def widened(scale: Scale) -> Scale:
        middle, reach = (scale.low + scale.high) / 2, max(units) * abs(scale.end - scale.start) / 2
        return Scale(middle - reach, middle + reach, scale.start, scale.end)

    return Axes(widened(x), widened(y))
