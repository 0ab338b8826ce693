"""Networks, their weights and spectra, and logs of their states."""
