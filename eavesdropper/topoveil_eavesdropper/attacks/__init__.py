"""The attacks on the weights. Each takes a `Log` and gives an `Estimate`, or None if it has nothing."""
