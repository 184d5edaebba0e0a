"""Starting a worker, and seeing that it ends."""

from __future__ import annotations

import gc
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from kafka import TopicPartition, errors
from msgspec.structs import replace

from streamcp import StateError
from streamcp.engine import Engine, Event, Parser, Refused, Settings, duration

from ..errors import Failure, UsageError
from ..stopping import Stop
from . import changelog, origin
from .client_settings import ClientConfig
from .clients import Clients, close, using
from .messages import Messages
from .plan import Plan, refusal
from .progress import Progress
from .records import Decoder, RecordReader
from .registry import Registry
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
    fields: Mapping[str, str | Sequence[str]] | None = None,
    features: Sequence[str] = (),
    decimal: str | None = None,
    date_order: str | None = None,
    schema_registry: str | None = None,
    decoder: Decoder | str | None = None,
    record_time: bool = False,
    keep: str | Sequence[str] = (),
    keep_headers: str | Sequence[str] = (),
    strict: bool = False,
    max_outage: float | str | timedelta = 300,
    until_end: bool = False,
    drain: bool = False,
    stop: threading.Event | None = None,
    monitor: Monitor | None = None,
    **settings: Any,
) -> dict[str, int]:
    """What `streamcp kafka` does, until `stop` is set or, in the main thread, SIGTERM or Ctrl-C comes.

    `settings` are the command's flags for the method, the model and the limits, such as `alpha=0.05`.
    `fields` maps roles to names, such as `{"forecast": "yhat"}`. `client_config` is a mapping or a file.
    `decoder` is a function from a record's bytes to its fields, or its name as "module:function".
    Returns how many records were committed, and how many events of each type. Raises ValueError for wrong
    arguments, and RuntimeError if it cannot go on. While it runs, Python collects cycles less often.
    """
    if not group:
        raise UsageError("--group must not be empty")
    try:
        patience = duration("--max-outage", max_outage)
    except ValueError as error:
        raise UsageError(str(error)) from None
    topics = Topics(
        _several(inputs),
        output,
        dead_letter or dead_letter_of(output),
        state_topic or state_topic_of(group),
        drain,
    )
    clients, progress = Clients(bootstrap, client_config), Progress(topics.dead_letter)
    registry_url = schema_registry or clients.settings.get("registry_url")
    chosen = Settings.of(settings)
    reader = RecordReader(
        Parser({**(fields or {}), **chosen.fields}, features, decimal=decimal, date_order=date_order),
        registry=Registry(registry_url, clients.settings) if registry_url else None,
        decoder=decoder,
        record_time=record_time,
        keep=_several(keep),
    )
    plan = Plan(
        clients,
        topics,
        group,
        chosen,
        reader,
        Messages(topics, _several(keep_headers)),
        progress,
        monitor._board if monitor else None,
        patience,
        until_end or drain,
        strict,
    )
    with clients.explaining(), _collecting_seldom():
        _supervise(plan, stop or threading.Event())
    progress.finish()
    return dict(progress.counts)


def _several(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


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
    topics = plan.topics
    with using(plan.clients.admin()) as admin:
        topics.prepare(admin)
    with using(plan.clients.reader()) as reader:
        for number in range(topics.partitions):
            headers = changelog.first_headers(reader, TopicPartition(topics.state, number))
            try:
                topics.require_partitions_of(origin.origin_in(headers))
                if saved := origin.settings_in(headers):
                    plan.settings = origin.inherited(plan.settings, saved)
                    return
            except StateError as error:
                raise refusal(plan.group, topics.state, number, error) from None


def _load_kernels(settings: Settings) -> None:
    """Before joining: on a new machine this compiles, and the partitions' owners should go on meanwhile."""
    engine = Engine(replace(settings, model=None, horizon=None, lead=None, lag=None))
    with suppress(Refused):
        for time in range(2):
            engine.process(Event("", time, float(time), 0.0, 1.0, x={"feature": 0.0}))
    Engine.from_bytes(engine.to_bytes())


def _supervise(plan: Plan, stop: threading.Event) -> None:
    """The worker has a thread of its own, so that no call of the client can make us hang."""
    ending, loading = threading.Event(), threading.Event()
    worker, failures = Worker(plan, ending), list[BaseException]()

    def work() -> None:
        try:
            close(plan.clients.admin())  # a wrong address or login is reported at once
            while not ending.is_set():
                try:
                    _prepare(plan)
                except (errors.KafkaError, OSError) as error:  # the cluster may be restarting
                    worker.wait_out(error)
                else:
                    loading.set()
                    _load_kernels(plan.settings)
                    loading.clear()
                    return worker.run()
        except BaseException as error:
            failures.append(error)

    thread = threading.Thread(target=work, name="streamcp-worker", daemon=True)
    with Stop() as signals:
        thread.start()
        silence, heard_at = 0.0, worker.heard_at
        while thread.is_alive() and not (signals.signal or stop.is_set()):
            thread.join(0.1)
            # Counted in turns, so that time spent frozen is no outage.
            is_silent = worker.heard_at == heard_at and not loading.is_set()
            silence, heard_at = (silence + 0.1 if is_silent else 0.0), worker.heard_at
            if silence > plan.max_outage + 2:
                cause = plan.clients.explain(worker.trouble or TimeoutError("no answer"))
                failures.append(Failure(f"the broker has been away for longer than --max-outage. {cause}"))
                break
        ending.set()
        thread.join(2 if failures else _GRACE)
    if failures:
        raise failures[0]
