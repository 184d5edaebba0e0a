"""How soon each made-up fault is named and cleared, and how often sound series raise an alert."""

from faults import FAULTS, alerts_of, broken
from streamcp.engine import Engine

from .measure import show

INCIDENTS = [range(start, start + 200) for start in range(600, 6600, 600)]


def faults():
    alerts = alerts_of(Engine(), broken(FAULTS, 6600, INCIDENTS, int))
    for cause in list(FAULTS)[1:]:
        own = [each for each in alerts if each.series == each.cause == cause]
        show(f"{cause}: incidents seen, of {len(INCIDENTS)}", len(own) // 2, at_least=len(INCIDENTS))
        raised = max(up.time - each.start for up, each in zip(own[::2], INCIDENTS, strict=True))
        cleared = max(down.time - each.stop for down, each in zip(own[1::2], INCIDENTS, strict=True))
        show("  raised within", raised, "steps")
        show("  cleared within", cleared, "steps")


def sound_series():
    steps, names = 10_000, [f"healthy/{number}" for number in range(10)]
    raised = sum(each.state == "raised" for each in alerts_of(Engine(), broken(names, steps, [])))
    show("alerts in 1,000 steps, with normal errors", 1000 * raised / steps / len(names), at_most=1)


if __name__ == "__main__":
    faults()
    sound_series()
