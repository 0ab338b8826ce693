"""From a network to logins and access rules, and the brokers that enforce them."""
