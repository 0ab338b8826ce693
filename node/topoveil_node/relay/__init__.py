"""The `relay` design: nodes agree over private messages, and each then shows a path to the value by itself.

From the bottom up: `session` delivers items between two neighbours, `timing` says when to repeat them,
`election` spans the nodes with a tree, and `membership` runs these and notices who is absent. `channel`
passes items along the tree, for `weights` (each node's pi) and `sums` (an epoch's value), and `engine` runs
those passes. `schedule` and `publisher` make the visible states. `node` is the state machine that joins them
all, and `snapshot` is what it keeps in its journal.
"""
