"""A sensor that gives one reading over and over, and prints each agreement as a line of JSON.

python -m tests.relay.sensor_program CONFIG READING
"""

import asyncio
import dataclasses
import json
import logging
import sys

from topoveil_node.sensor import Sensor


async def main(config, reading):
    async with Sensor(config) as sensor:
        while True:
            value = await sensor.agree(json.loads(reading))
            print(json.dumps(dataclasses.asdict(sensor.last) | {"value": value}), flush=True)
            await asyncio.sleep(0.05)


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO)
    asyncio.run(main(*sys.argv[1:]))
