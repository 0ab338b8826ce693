"""A lasting trouble is logged once for each wording, and again now and then."""

import asyncio
import logging

from tests.transport.test_connection import until
from topoveil.transport import trouble_log
from topoveil.transport.trouble_log import TroubleLog


async def test_each_wording_is_logged_once_and_a_brief_trouble_not_at_all(caplog, monkeypatch):
    monkeypatch.setattr(trouble_log, "_MIN_GAP", 0.0)
    caplog.set_level(logging.INFO, "topoveil")
    log = TroubleLog("it", 0, "is well.")
    for trouble in ("blinks.", None, "waits.", "waits."):
        log.update(trouble)
    await until(lambda: caplog.messages)
    for trouble in ("is cut off.", "waits.", "is cut off.", None):
        log.update(trouble)
        await asyncio.sleep(0.01)
    assert caplog.messages == ["it waits.", "it is cut off.", "it is well."]


async def test_a_trouble_that_lasts_is_logged_again(caplog, monkeypatch):
    monkeypatch.setattr(trouble_log, "_MIN_GAP", 0.0)
    monkeypatch.setattr(trouble_log, "_REMINDER", 0.01)
    caplog.set_level(logging.WARNING, "topoveil")
    log = TroubleLog("it", 0, "is well.")
    log.update("waits.")
    await until(lambda: len(caplog.messages) >= 3)
    log.close()
