import time


def seconds(action, clock=time.perf_counter):
    began = clock()
    action()
    return clock() - began


def fastest(*actions, rounds=7, clock=time.perf_counter):
    """The least time of each action. They take turns, so that a noisy spell hits them all."""
    return [
        min(times)
        for times in zip(*([seconds(each, clock) for each in actions] for _ in range(rounds)), strict=True)
    ]


def least_cpu(*actions, rounds=7):
    """The same in CPU time, for work in this process. Other programs disturb that less."""
    return fastest(*actions, rounds=rounds, clock=time.process_time)


def show(what, figure, unit="", at_most=None, at_least=None):
    verdict = ""
    if at_most is not None:
        verdict = f"at most {at_most:g}: {'met' if figure <= at_most else 'MISSED'}"
    if at_least is not None:
        verdict = f"at least {at_least:g}: {'met' if figure >= at_least else 'MISSED'}"
    number = f"{figure:,.0f}" if figure >= 1000 else f"{figure:.3g}"
    print(f"{what:66}{number:>10} {unit:9}{verdict}", flush=True)


def compare(what, ours, peer_name, peer, unit, **target):
    show(what, ours, unit)
    show(f"  {peer_name}", peer, unit)
    show("  ratio", ours / peer, "x", **target)
