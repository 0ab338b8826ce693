"""From a network to logins and access rules, and the brokers that enforce them."""

import topoveil  # noqa: F401  # it keeps the old import paths working
