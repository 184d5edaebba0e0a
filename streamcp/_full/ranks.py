"""P-values in plain Python, kept safe from rounding: neither the order of a sum nor 1/6 may move a rank."""

MARGIN = 1 + 1e-11


def share(weight: float, total: float) -> float:
    return float(f"{weight / total:.13g}") if total else 1.0


def conforms(p_value: float, alpha: float) -> bool:
    return p_value > alpha * MARGIN
