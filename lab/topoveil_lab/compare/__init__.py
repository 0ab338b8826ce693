"""All designs on one network, over budgets and seeds. Importing this package loads nothing."""
