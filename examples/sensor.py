"""A thermometer that agrees with its network on the mean temperature, epoch after epoch.

    topoveil deploy ring:3 --out ring --target hosts --broker-host 127.0.0.1 --broker-port 18830 --sensors
    (cd ring/broker && mosquitto -c mosquitto.conf) &        # as root, first: chown mosquitto: ring/broker/*
    for file in ring/node-*.json; do python examples/sensor.py $file --epochs 5 & done

Its neighbours wait for it while it is down, and it goes on from its journal when it is started again.
"""

import argparse
import asyncio
import math
import random
from pathlib import Path

from topoveil.errors import exit_status_of
from topoveil.transport.program import run_loop
from topoveil_node.sensor import Sensor


def read_thermometer(device: Path | None) -> float:
    """Degrees Celsius. Linux gives thousandths, as in /sys/class/thermal/thermal_zone0/temp."""
    return int(device.read_text()) / 1000 if device else round(random.gauss(21, 2), 3)


async def take_part(args: argparse.Namespace) -> None:
    async with Sensor(args.config) as sensor:
        while (epoch := sensor.epoch) < args.epochs:
            # The node serves its neighbours only while the loop runs, so slow work goes to a thread.
            reading = await asyncio.to_thread(read_thermometer, args.device)
            agreed = await sensor.agree(reading)
            print(f"node {sensor.name}, epoch {epoch}: read {reading:.3f}, agreed {agreed:.6f}", flush=True)
            await asyncio.sleep(args.period)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config", help="this node's file, from `topoveil deploy --target hosts --sensors`")
    parser.add_argument("--device", type=Path, help="a file that holds the temperature (default: simulated)")
    parser.add_argument("--epochs", type=int, default=math.inf, help="leave after so many (default: never)")
    parser.add_argument("--period", type=float, default=1.0, help="seconds between epochs (default: 1)")
    raise SystemExit(exit_status_of("sensor", lambda: run_loop(take_part(parser.parse_args()))))
