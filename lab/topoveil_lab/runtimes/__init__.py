"""The places where a plan can run. Each module has `execute(plan, progress) -> Outcome`."""
