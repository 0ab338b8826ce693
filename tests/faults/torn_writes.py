"""A simulation in which parties crash in the middle of writing their journals."""

from random import Random

from topoveil.protocol.framing import frame
from topoveil_lab.runtimes.sim import Simulation


class TearingSimulation(Simulation):
    """`tears` lists, for a party, how many whole writes come before each torn one. `torn` counts those."""

    def __init__(self, plan, tears):
        self.tears = {party: list(counts) for party, counts in tears.items()}
        self.torn = 0
        self._tear_rng = Random(plan.seed)
        super().__init__(plan)

    def _store(self, host):
        """Some of a torn write reaches the disk, or all of it. None of the messages that follow is sent."""
        machine = host.machine
        tears = self.tears.get(machine.party)
        if not tears or not machine.records or (machine.party < 0 and machine.done):
            return super()._store(host)
        tears[0] -= 1
        if tears[0] >= 0:
            return super()._store(host)
        del tears[0]
        data, machine.records = b"".join(map(frame, machine.records)), []
        host.disk += data[: self._tear_rng.randrange(len(data) * 3 // 2)]
        self.torn += 1
        self.kill(machine.party)
        return self.at(self._soon(), self.restart, machine.party)
