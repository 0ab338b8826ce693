"""The regression, identification and error analysis that the attacks share."""
