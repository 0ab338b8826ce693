"""The eavesdropper: it listens to state topics, and estimates the network from what it hears."""
