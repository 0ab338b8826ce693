"""The paper's baselines M3 and M4: decaying noise added to each update, ``x[t+1] = W x[t] + theta[t]``.

``omega[t]`` has mean 0 and variance ``1 / (t + 1)**2``, and is drawn afresh in each epoch.
"""

from topoveil_node.secret import Secret


def theta(design: str, secret: Secret, epoch: int, t: int) -> float:
    """``omega[t] - omega[t-1]`` for `noise-adjacent`, with no omega before round 0; else ``omega[t]``."""

    def omega(t: int) -> float:
        return secret.noise("noise", epoch, t) / (t + 1) if t >= 0 else 0.0

    return omega(t) - omega(t - 1) if design == "noise-adjacent" else omega(t)
