"""`Sensor`, in the test's own event loop, on a real broker."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager

import numpy as np
import pytest

from topoveil.errors import DesignError, LoginError, SplitError
from topoveil_node.sensor import ReadingError, Sensor


@asynccontextmanager
async def sensors_of(site, *arguments):
    site.deploy(*arguments)
    site.start_broker()
    async with AsyncExitStack() as stack:
        yield [
            await stack.enter_async_context(Sensor(file)) for file in sorted(site.folder.glob("node-*.json"))
        ]


def agree(sensors, readings):
    calls = (sensor.agree(reading) for sensor, reading in zip(sensors, readings, strict=True))
    return asyncio.gather(*calls, return_exceptions=True)


@pytest.mark.parametrize("flags", [[], ["--components=x,y"]])
async def test_sensors_agree_on_a_position(site, flags):
    async with sensors_of(site, "ring:3", *flags) as sensors:
        assert sensors[0].last is None
        first = {"x": 0, "y": 3} if flags else (0, 3)
        assert await agree(sensors, [first, [3, 6], np.array([6, 0])]) == [pytest.approx((3, 3))] * 3
        last = sensors[0].last
        assert (last.value, last.epoch, last.members, last.complete) == (pytest.approx((3, 3)), 0, 3, True)
        for wrong in (1.0, (1, 2, 3), (), (1, float("inf")), "12", {1, 2}, {"x": 1}):
            with pytest.raises(ReadingError, match="reading"):
                await sensors[0].agree(wrong)
        assert sensors[0].epoch == 1


@pytest.mark.parametrize("design", ["none", "relay"])
@pytest.mark.parametrize("odd", [5.0, (1, 2, 3)])
async def test_nodes_that_disagree_on_the_length_all_get_a_clear_error(site, odd, design):
    with pytest.raises(DesignError):
        async with sensors_of(site, "path:4", f"--design={design}") as sensors:
            errors = await agree(sensors, [odd, (1, 2), (3, 4), (5, 6)])
    assert all(isinstance(error, DesignError) and "length" in str(error) for error in errors)


async def test_a_wrong_password_has_its_own_error(site):
    site.deploy("ring:3")
    site.start_broker()
    site.edit(site.file(1), lambda config: config["broker"].update(password="wrong"))
    with pytest.raises(LoginError, match="refused the login"):
        async with Sensor(site.file(1)) as sensor:
            await sensor.agree(1)


async def test_survivors_are_told_whose_value_they_have(site, caplog):
    site.deploy("ring:5", "--design=none", "--on-loss=continue", "--timeout=1.5")
    site.start_broker()
    victim = site.node(3)
    victim.give(30)
    async with AsyncExitStack() as stack:
        sensors = [await stack.enter_async_context(Sensor(site.file(name))) for name in (1, 2, 4, 5)]
        await agree(sensors, [10, 20, 40, 50])
        await asyncio.to_thread(victim.result, 0)
        victim.kill()
        values = await agree(sensors, [10, 20, 40, 90])
    assert values == pytest.approx([40] * 4, abs=0.01) and values == [sensor.last.value for sensor in sensors]
    assert {(each.last.epoch, each.last.complete, each.last.members) for each in sensors} == {(1, False, 4)}
    assert caplog.text.count("the value of 4 nodes only") == 4


async def test_sensors_do_not_stop_for_a_recorder_that_is_away(site, caplog):
    """They publish several windows of states that the recorder never acknowledges."""
    async with sensors_of(
        site, "ring:3", "--recorder", "--epochs=50", "--rounds=99", "--timeout=1"
    ) as sensors:
        for epoch in range(8):
            assert await agree(sensors, [epoch, 0, 0]) == pytest.approx([epoch / 3] * 3)
            assert all(sensor.last.complete for sensor in sensors)
    assert caplog.text.count("starts without the recorder") == 3


async def test_agree_raises_when_the_network_fell_apart(site, caplog):
    site.deploy("path:5", "--design=none", "--on-loss=continue", "--timeout=1")
    site.start_broker()
    middle = site.node(3)
    middle.give(3)
    async with AsyncExitStack() as stack:
        sensors = [await stack.enter_async_context(Sensor(site.file(name))) for name in (1, 2, 4, 5)]
        assert await agree(sensors, [1, 2, 4, 5]) == pytest.approx([3] * 4)
        await asyncio.to_thread(middle.result, 0)
        middle.kill()
        assert {type(error) for error in await agree(sensors, [1, 2, 4, 5])} == {SplitError}
        assert {(sensor.last.complete, sensor.last.members) for sensor in sensors} == {(False, 2)}
    assert caplog.text.count("fell apart") == 4
