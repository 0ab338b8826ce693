"""Shows a test every message of a simulation."""


def tap(simulation, observe):
    """Call `observe(sender, addressee, message)` at each publication. A state has no addressee."""
    publish = simulation._publish

    def observed(arrival, *publication):
        observe(*publication)
        publish(arrival, *publication)

    simulation._publish = observed
