from topoveil.protocol.links import Link
from topoveil_recorder.failure_detector import SETTLE, FailureDetector, TimeoutPolicy


def test_a_node_that_has_just_gone_gets_time_for_its_last_words():
    judge = FailureDetector("ab", {0: Link(0), 1: Link(1)}, TimeoutPolicy(30, 60, go_on=False, central=False))
    judge.gone[0] = "it left"
    assert judge.verdict(2, awake=0, idle=2, designed=0) is None
    assert judge.verdict(2 + SETTLE, awake=0, idle=2 + SETTLE, designed=0).lost == {0}
