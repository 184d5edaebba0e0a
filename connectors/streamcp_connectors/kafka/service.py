"""Starting a worker, and seeing that it ends."""

from __future__ import annotations

import gc
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import msgspec
from kafka import TopicPartition

from streamcp import StateError
from streamcp import _checks as checks
from streamcp._state.saving import reading_state
from streamcp.engine._read.fields import Fields
from streamcp.engine._read.json_events import JsonEvents
from streamcp.engine._read.names import Names
from streamcp.engine._settings import Settings

from ..errors import Failure, UsageError
from ..stopping import Stop
from . import changelog
from .client_settings import ClientConfig
from .clients import Clients, close
from .partition import SETTINGS_HEADER
from .plan import Plan
from .progress import Progress
from .topics import Topics, dead_letter_of, state_topic_of
from .worker import Worker

if TYPE_CHECKING:
    from ..monitor import Monitor

_GRACE = 20.0  # seconds to stop in


def serve(
    bootstrap: str | None,
    inputs: str | Sequence[str],
    output: str,
    group: str,
    *,
    dead_letter: str | None = None,
    state_topic: str | None = None,
    client_config: ClientConfig = None,
    fields: Mapping[str, str] | None = None,
    features: Sequence[str] = (),
    decimal: str | None = None,
    date_order: str | None = None,
    max_outage: checks.Duration = 300,
    until_end: bool = False,
    stop: threading.Event | None = None,
    monitor: Monitor | None = None,
    **settings: Any,
) -> dict[str, int]:
    """What `streamcp kafka` does, until `stop` is set or, in the main thread, SIGTERM or Ctrl-C comes.

    `settings` are the command's flags for the method, the model and the limits, such as `alpha=0.05`.
    `fields` maps roles to names, such as `{"forecast": "yhat"}`. `client_config` is a mapping or a file.
    Returns how many records were committed, and how many events of each type. Raises ValueError for wrong
    arguments, and RuntimeError if it cannot go on. While it runs, Python collects cycles less often.
    """
    if not group:
        raise UsageError("--group must not be empty")
    try:
        patience = checks.duration("--max-outage", max_outage)
    except ValueError as error:
        raise UsageError(str(error)) from None
    inputs = (inputs,) if isinstance(inputs, str) else tuple(inputs)
    topics = Topics(
        inputs, output, dead_letter or dead_letter_of(output), state_topic or state_topic_of(group)
    )
    progress = Progress()
    plan = Plan(
        Clients(bootstrap, client_config),
        topics,
        group,
        Settings.of(settings),
        JsonEvents(Names(fields or {}, tuple(features)), Fields(decimal, date_order)),
        patience,
        until_end,
        progress.committed,
        monitor._board if monitor else None,
    )
    with plan.clients.explaining(), _collecting_seldom():
        _supervise(plan, stop or threading.Event())
    return dict(progress.counts)


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A transaction holds thousands of the client's futures, and Python would scan them again and again."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], 100_000))
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _prepare(plan: Plan) -> None:
    """Refuse what cannot work before joining, which would disturb the workers that do."""
    admin = plan.clients.admin()
    try:
        plan.topics.prepare(admin)
    finally:
        close(admin)
    reader = plan.clients.consumer()
    try:
        for number in range(plan.topics.partitions):
            first = next(changelog.stored_records(reader, TopicPartition(plan.topics.state, number)), None)
            if first and (stored := dict(first.headers).get(SETTINGS_HEADER)):
                with reading_state():
                    plan.settings.require_same_as(msgspec.json.decode(stored, type=Settings))
                return
    except StateError as error:
        raise plan.refusal(number, error) from None
    finally:
        close(reader)


def _supervise(plan: Plan, stop: threading.Event) -> None:
    """The worker has a thread of its own, so that no call of the client can make us hang."""
    ending = threading.Event()
    worker, failures = Worker(plan, ending), list[BaseException]()

    def work() -> None:
        try:
            _prepare(plan)
            worker.run()
        except BaseException as error:
            failures.append(error)

    thread = threading.Thread(target=work, name="streamcp-worker", daemon=True)
    with Stop() as signals:
        thread.start()
        silence, heard_at = 0.0, worker.heard_at
        while thread.is_alive() and not (signals.signal or stop.is_set()):
            thread.join(0.1)
            # Counted in turns, so that time spent frozen is no outage.
            silence, heard_at = (silence + 0.1 if worker.heard_at == heard_at else 0.0), worker.heard_at
            if silence > plan.max_outage + 2:
                cause = plan.clients.explain(worker.trouble or TimeoutError("no answer"))
                failures.append(Failure(f"the broker has been away for longer than --max-outage. {cause}"))
                break
        ending.set()
        thread.join(2 if failures else _GRACE)
    if failures:
        raise failures[0]
