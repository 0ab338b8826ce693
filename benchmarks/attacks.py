"""How well the attacks do on made-up logs whose truth is known: the figures of docs/concepts/attacks.md.

python -m benchmarks.attacks logs [WORD ...]    F1 beside VAR, Lasso and PySINDy, for the rows with any WORD
python -m benchmarks.attacks weights            the error in the weights, for flawed logs of plain rounds
python -m benchmarks.attacks partial            half of the nodes observed
python -m benchmarks.attacks timing             arrival times of live runs; needs a broker
"""

import argparse
import os
import time
import warnings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import topoveil as tv
from tests.audit.records import run, thinned, trace_of
from tests.eavesdropper import logs
from topoveil.model.trace import Trace
from topoveil_eavesdropper.analysis import analyse
from topoveil_eavesdropper.attacks.timing import timing
from topoveil_lab.audit import auc, er1
from topoveil_lab.audit.logs import attack_log

THRESHOLDS = (0.001, 0.003, 0.01, 0.03, 0.1)
LOGS = {
    "clean": (logs.discrete, {}),
    "one epoch": (logs.discrete, {"epochs": 1}),
    "2 decimals": (logs.discrete, {"decimals": 2}),
    "noise 0.1": (logs.discrete, {"noise": 0.1}),
    "noise 1": (logs.discrete, {"noise": 1, "epochs": 10}),
    "continuous": (logs.continuous, {}),
    "every 2nd round": (logs.sampled, {}),
    "drift": (logs.drift, {}),
    "gossip": (logs.gossip, {}),
    "a fifth missing": (logs.discrete, {"missed": 0.2}),
    "half observed": (logs.half_observed, {}),
}
FLAWS = {
    "weights change at round 7, 8 nodes": {"n": 8, "switch": 7},
    "weights change at round 31, 32 nodes": {"n": 32, "switch": 31},
    "6 decimals": {"decimals": 6},
    "2 decimals": {"decimals": 2},
    "2 decimals, 10 epochs": {"epochs": 10, "decimals": 2},
    "noise 0.1, 10 epochs of 500 rounds": {"epochs": 10, "noise": 0.1, "rounds": 500},
    "noise 2, 10 epochs": {"epochs": 10, "noise": 2},
    "2% missed": {"missed": 0.02},
    "30% missed, 2 decimals, 10 epochs": {"epochs": 10, "missed": 0.3, "decimals": 2},
    "10 rounds": {"rounds": 10},
    "4 rounds": {"rounds": 4},
}


def bridged(trace):
    """The other tools take no gaps, so they get straight lines across them."""
    import pandas as pd

    return [pd.DataFrame(states).interpolate(limit_direction="both").to_numpy() for states in trace.epochs]


def updates(epochs):
    return np.vstack([states[:-1] for states in epochs]), np.vstack([states[1:] for states in epochs])


def var(epochs):
    """VAR(1) with an intercept. It takes one series, so each jump between epochs gets a dummy variable."""
    from statsmodels.tsa.api import VAR

    series, starts = np.vstack(epochs), np.cumsum([len(states) for states in epochs])[:-1]
    dummies = (np.arange(len(series))[:, None] == starts).astype(float) if len(starts) else None
    fit = VAR(series, dummies).fit(1)
    W, significant = fit.coefs[0], 0.05 / series.shape[1] ** 2 > fit.pvalues_endog_lagged.T
    return [claims for least in THRESHOLDS for claims in (least < W, significant & (least < W))]


def lasso(epochs):
    from sklearn.linear_model import Lasso

    before, after = updates(epochs)
    fits = [Lasso(alpha, positive=True, precompute=True).fit(before, after) for alpha in (1e-4, 1e-2, 1)]
    return [fit.coef_ > least for fit in fits for least in THRESHOLDS]


def sindy(epochs):
    """Both of its models: a map from round to round, and a flow."""
    import pysindy as ps

    claims = []
    for model in ps.DiscreteSINDy, ps.SINDy:
        for least in THRESHOLDS:
            fit = model(optimizer=ps.STLSQ(least), feature_library=ps.PolynomialLibrary(1))
            claims.append(fit.fit(epochs, t=1).coefficients()[:, 1:] > 0)
    return claims


def beside_other_tools(words, nodes, seeds):
    """Mean F1. topoveil is told nothing. Each other tool gets the setting that the truth shows to be best."""
    print("| Log | topoveil | Its worst | VAR | Lasso | PySINDy | `high` while wrong | CPU s |")
    for name, (kind, flaws) in LOGS.items():
        if words and not any(word in name for word in words):
            continue
        ours, theirs, seconds, misled = [], {var: [], lasso: [], sindy: []}, [], 0
        for network in logs.NETWORKS.values():
            for seed in range(seeds):
                truth, trace = logs.made(kind, network(nodes, seed), seed, **flaws)
                start = time.process_time()
                found = attack_log(trace)
                seconds.append(time.process_time() - start)
                ours.append(logs.f1(found.estimate.edges, truth))
                misled += found.confidence.level == "high" and ours[-1] < 1
                with warnings.catch_warnings(action="ignore"):
                    for tool, scores in theirs.items():
                        scores.append([logs.f1(claims, truth) for claims in tool(bridged(trace))])
        best = " | ".join(f"{np.mean(scores, axis=0).max():.2f}" for scores in theirs.values())
        ending = f"{misled} of {len(ours)} | {np.median(seconds):.1f}"
        print(f"| {name} | {np.mean(ours):.2f} | {min(ours):.2f} | {best} | {ending} |", flush=True)


def switched(W, seed, rounds=60, epochs=1, switch=0):
    return W, run(W, rounds, epochs, seed, thinned(W) if switch else None, switch)


def weight_errors(seeds):
    print("| Log | Median Er1 | Worst Er1 | Not `undecided` |")
    for name, flaws in FLAWS.items():
        errors, decided, flaws = [], 0, {"n": 20, "decimals": None} | flaws
        n = flaws.pop("n")
        for seed in range(seeds):
            W, trace = logs.made(switched, logs.NETWORKS["digraph"](n, seed), seed, **flaws)
            found = analyse(trace, n)
            errors.append(er1(found.best.W, W))
            decided += found.confidence.level != "undecided"
        print(f"| {name} | {np.median(errors):.0e} | {max(errors):.0e} | {decided} of {seeds} |", flush=True)


def half_observed(nodes, seeds):
    print("| Epochs | Mean AUC | Worst AUC | Mean F1 | Worst F1 |")
    for epochs in 1, 25, 50, 200:
        scores = []
        for network in logs.NETWORKS.values():
            for seed in range(seeds):
                W, half = network(nodes, seed), nodes // 2
                found = analyse(trace_of(run(W, 30, epochs, seed), range(half)), nodes).chosen
                scores.append((auc(found.W, W[:half, :half]), logs.f1(found.edges, W[:half, :half])))
        cells = (f"{column.mean():.3f} | {column.min():.3f}" for column in np.transpose(scores))
        print(f"| {epochs} | {' | '.join(cells)} |", flush=True)


def spoilt(arrivals, rng, missed=0.0, late=0.0):
    """Arrival times, of which a share is missed and a share comes 5 rounds late on average."""
    (times,) = arrivals.epochs
    delays = rng.exponential(5 * np.nanmedian(np.diff(times, axis=0)), times.shape)
    times = times + delays * (rng.random(times.shape) < late)
    return Trace(arrivals.names, (np.where(rng.random(times.shape) < missed, np.nan, times),))


def live_timing(seeds):
    """The AUC on the kept edges, and on the hidden ones against the pairs that never had an edge."""
    print("| Design | Seed | AUC | F1 | 30% missed | 10% late | Hidden edges claimed | Their AUC |")
    for design in "none", "balanced", "beacon", "paper":
        for seed in range(seeds):
            network, rng = tv.load(logs.sensor_field(16, seed)), np.random.default_rng(seed)
            result = tv.run(network, design, runtime="local", observe="all", rounds=400, seed=seed)
            W, kept, arrivals = network.dense(), result.effective.dense(), result.arrivals
            found, hidden = timing(arrivals), (W > 0) & (kept == 0) & ~np.eye(16, dtype=bool)
            flawed = (timing(spoilt(arrivals, rng, **flaw)) for flaw in ({"missed": 0.3}, {"late": 0.1}))
            cells = [auc(found.W, kept), logs.f1(found.edges, kept), *(auc(each.W, kept) for each in flawed)]
            absent = found.W[(W == 0) & ~np.eye(16, dtype=bool)]
            wins = np.sign(found.W[hidden][:, None] - absent)
            area = f"{(wins.mean() + 1) / 2:.2f}" if hidden.any() else ""
            shown = f"{(found.edges & hidden).sum()} of {hidden.sum()} | {area}"
            print(f"| {design} | {seed} | {' | '.join(f'{x:.3f}' for x in cells)} | {shown} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=("logs", "weights", "partial", "timing"))
    parser.add_argument("words", nargs="*")
    parser.add_argument("--nodes", type=int, help="default: 15, or 20 for partial")
    parser.add_argument("--seeds", type=int, default=5, help="for each kind of network")
    args = parser.parse_args()
    if args.table == "logs":
        beside_other_tools(args.words, args.nodes or 15, args.seeds)
    elif args.table == "weights":
        weight_errors(args.seeds)
    elif args.table == "partial":
        half_observed(args.nodes or 20, args.seeds)
    else:
        live_timing(args.seeds)
