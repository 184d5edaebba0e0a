"""Damaged input and state raise our own errors, or work. FUZZ_ROUNDS=20 makes the search longer."""

import json
import math
import os
import random
import struct
from contextlib import suppress

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import states
import streamcp
from streamcp._state.saving import seal, unseal
from streamcp.engine import Engine, Parser, Refused
from streamcp.engine._read.names import USUAL
from streamcp_connectors.monitor import Monitor
from variants import VARIANTS

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 1))
FLOATS = [
    0.0,
    -1.0,
    0.5,
    1.0,
    3.0,
    17.0,
    1e6,
    1e18,
    -1e18,
    1e308,
    -1e308,
    5e-324,
    math.nan,
    math.inf,
    -math.inf,
]
INTEGERS = [0, -1, 1, 2, 7, 1000, 2**31, 2**61, 2**63 - 1, -(2**63)]


def damaged(value, chance):
    """One change somewhere inside, with every checksum on the way made right."""
    if isinstance(value, bytes) and value.startswith(b"STREAMCP"):
        kind, body = unseal(value)
        return seal(kind, damaged(msgspec.msgpack.decode(body), chance))
    if chance.random() < 0.02:
        return chance.choice([None, "", b"", [], {}, 0, 0.5, True])
    if isinstance(value, dict | list) and value:
        keys = list(value) if isinstance(value, dict) else range(len(value))
        (key,) = chance.choices(keys, [len(msgspec.msgpack.encode(value[each])) ** 0.3 for each in keys])
        if chance.random() < 0.05:
            del value[key]
        else:
            value[key] = damaged(value[key], chance)
        return value
    if isinstance(value, bytes) and value:
        at = chance.randrange(len(value))
        if len(value) % 8 or chance.random() < 0.2:
            return value[:at] + chance.choice([b"", chance.randbytes(1)]) + value[at + 1 :]
        return value[: at // 8 * 8] + struct.pack("<d", chance.choice(FLOATS)) + value[at // 8 * 8 + 8 :]
    return chance.choice(
        {float: FLOATS, int: INTEGERS, str: ["", "late", "9999-12-31"]}.get(type(value), [*FLOATS, "x"])
    )


@pytest.fixture(scope="module")
def blobs():
    return states.make_all()


@pytest.mark.parametrize("name", [*states.OBJECTS, *states.ENGINES, *states.PANELS, "snapshot", "journal"])
def test_damaged_state_is_refused_or_can_be_used(blobs, name):
    refused = 0
    for seed in range(300 * ROUNDS):
        try:
            states.go_on(name, blobs | {name: damaged(blobs[name], random.Random(seed))})
        except streamcp.StateError as error:
            assert "checksum is wrong" not in str(error)
            refused += 1
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert 0 < refused < 300 * ROUNDS


ODD = [
    "NA",
    "1,5",
    "1,234",
    "2026-01-31",
    "9999-12-31T23:59Z",
    "0001-01-01T00:00+14:00",
    "1/2/26",
    "Mar-26",
    "\ud800",
    "2026-01-01\ud80010:00",
]
scalars = st.one_of(
    st.integers(1, 4),
    st.floats(),
    st.integers(),
    st.sampled_from([None, True, 1e150, -1e150, 1e-150, 2**62, *ODD]),
    st.text("0123456789-/:.,TZ +%eMarJanPM", max_size=24),
)
values = st.one_of(
    scalars,
    scalars,
    st.lists(scalars, max_size=2),
    st.dictionaries(st.sampled_from(["", "a", "0.1", "0.9"]), scalars, max_size=2),
)
usual = st.fixed_dictionaries(
    {}, optional={name: st.integers(1, 3) for name in ("time", "forecast", "actual")}
)
odd = st.dictionaries(st.sampled_from([*USUAL, "x"]), values, max_size=2)
events = st.builds(lambda usual, odd: json.dumps(usual | odd), usual, odd)


@pytest.mark.parametrize(
    "chosen",
    [
        {},
        {"model": "auto", "horizon": 2, "period": "1d"},
        {"model": "linear", "method": "drift-wcp", "max_series": 2},
        {"method": "nexcp", "half_life": 5, "max_pending": 2},
        {"method": "rlcp", "resample": True, "alpha": 0.4},
        {"alpha": 0.4, "quantiles": [0.2], "floor": "floor", "pool": "pool", "whole_numbers": True, "lag": 1},
        {"method": "split", "corrections": True, "timezone": "Europe/Paris", "pool": "all", "alpha": 0.4},
    ],
    ids=lambda chosen: chosen.get("method", "adaptive"),
)
@settings(max_examples=60 * ROUNDS)
@given(st.lists(st.one_of(events, events, events, st.binary(max_size=20)), min_size=10, max_size=40))
def test_any_events_are_answered_or_refused(chosen, lines):
    engine, monitor = Engine(**chosen), Monitor(None)
    parser = Parser(engine.settings.fields)
    for line in lines:
        with suppress(Refused):
            monitor._board.take(outputs := engine.process(parser.parse(line)))
            assert all(each.lower <= each.upper for each in outputs if hasattr(each, "lower"))
            msgspec.json.encode(outputs)
    for track in monitor._board.tracks():
        msgspec.json.encode(monitor._views.detail(track))
    assert Engine.from_bytes(engine.to_bytes(), engine.settings).series == engine.series


def test_any_bytes_in_a_file_end_in_a_status(run):
    chance, statuses = random.Random(0), set()
    for content in [*VARIANTS.values()] * 4 * ROUNDS:
        content = bytearray(content.encode() if isinstance(content, str) else content)
        for _ in range(chance.choice([1, 3, 30])):
            at = int(len(content) * chance.random() ** 3)
            content[at : at + chance.randrange(3)] = chance.choice(
                [b'"', b"\n", b"\0", b",", chance.randbytes(2)]
            )
        statuses.add(run(bytes(content)).status)
    assert statuses == {0, 1, 2}
