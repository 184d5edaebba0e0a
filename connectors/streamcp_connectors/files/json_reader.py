"""JSON Lines, a JSON array or indented objects, as events."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

from streamcp.engine._events import Event, Refused
from streamcp.engine._read import limits
from streamcp.engine._read.fields import Fields
from streamcp.engine._read.json_events import JsonEvents, decode_object
from streamcp.engine._read.names import Names

from ..errors import Failure, log
from .decoding import lines_of
from .reader import Record
from .source import Pass, Source

REMARK = ("#", "//", "```")  # lines that start so are skipped
_BETWEEN = re.compile(rf"([\s,\[\]]|({'|'.join(REMARK)})[^\r\n]*[\r\n])*+")
_end_of = json.JSONDecoder().raw_decode


class JsonReader:
    header: list[str] | None = None
    delimiter = ","

    def __init__(self, source: Source, names: Names, fields: Fields, by_line: bool) -> None:
        self._source, self._by_line, self._events = source, by_line, JsonEvents(names, fields)
        first = next(self.records(Pass.LOOK), (0, "", None))[1]
        try:
            record = decode_object(first)
        except Refused:
            record = {}
        roles, x = names.assign(record), record.get("x")
        if first and (absent := set(names.features) - record.keys() - set(x if type(x) is dict else ())):
            log.warning(f"The first event has no feature {min(absent)!r}.")
        self.roles = roles if any(role != name for role, name in roles.items()) else {}
        self.unused: list[str] = []
        if record and all(type(value) in (dict, list) for value in record.values()) and x is None:
            log.warning("Each JSON object must be one event. From pandas, write them with orient='records'.")
        self.wanted_model = self._model_for(roles, x is not None, names) if first else None

    def records(self, purpose: Pass) -> Iterator[Record]:
        pieces = self._source.text(purpose)
        if not self._by_line:
            return _values(self._source.name, pieces)
        lines = enumerate(lines_of(pieces), 1)
        return (
            (number, line, None) for number, line in lines if line.strip() and not line.startswith(REMARK)
        )

    def event(self, text: str, cells: list[str] | None) -> Event:
        return self._events.parse(text)

    def _model_for(self, roles: dict[str, str], has_x: bool, names: Names) -> str | None:
        """On a pipe, a lone "actual" may be early for a forecast still to come, so it asks for no model."""
        is_file = self._source.is_file
        if roles.keys() & {"forecast", "forecast_lower"}:
            return None
        if is_file and any(names.mentions_forecast(text) for _, text, _ in self.records(Pass.LOOK)):
            return None
        if has_x or names.features:
            return "linear"
        return "auto" if is_file or roles.get("actual", "actual") != "actual" else None


def _values(source: str, pieces: Iterator[str]) -> Iterator[Record]:
    """One at a time, however long the array. After a broken one there is no telling where the next starts."""
    text, line, cause = "", 1, ""
    for piece in pieces:
        text, start = text + piece, 0
        while True:
            gap = _BETWEEN.match(text, start)
            assert gap
            line, start = line + gap[0].count("\n"), gap.end()
            try:
                end = _end_of(text, start)[1]
            except (ValueError, RecursionError) as error:
                cause = getattr(error, "msg", "it is too deep or too long")
                break
            yield line, text[start:end], None
            line, start = line + text.count("\n", start, end), end
        if len(text := text[start:]) > limits.LINE_LENGTH:
            break
    if text and not text.startswith(REMARK):
        too_long = f", or is over {limits.LINE_LENGTH:,} characters" * (len(text) > limits.LINE_LENGTH)
        raise Failure(
            f"{source} line {line}: the value that starts here is not valid JSON ({cause}){too_long}"
        )
