"""The `relay` design: nodes agree over private messages, and each then shows a path to the value by itself.

From the bottom up: `session` delivers items between two neighbours, `election` spans the nodes with a tree,
and `membership` runs both and notices who is absent. `channel` passes items along the tree, for `weights`
(each node's pi) and `sums` (an epoch's value). `schedule` and `publisher` make the visible states. `node`
is the state machine that joins them, and `snapshot` is what it keeps in its journal.
"""
