"""All that is decided before a run starts, and what each party is told of it."""
