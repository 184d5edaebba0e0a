"""JSON Lines, a JSON array or indented objects, as events."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

from streamcp.engine import Event, Parser, Refused, Table

from ..errors import Failure, log
from .decoding import lines_of
from .reader import Chunk, Record, in_batches
from .source import Pass, Source

REMARK = ("#", "//", "```")  # lines that start so are skipped
_BETWEEN = re.compile(rf"([\s,\[\]]|({'|'.join(REMARK)})[^\r\n]*[\r\n])*+")
_FORECASTS = {"forecast", "forecast_lower", "quantiles"}
_KEYS = re.compile(r'"([^"]{1,100})"\s*:').findall
_OTHERS = {"series", "time", "actual", "x", "id"}
_end_of = json.JSONDecoder().raw_decode


class JsonReader:
    table: Table | None = None
    delimiter = ","

    def __init__(self, source: Source, parser: Parser, by_line: bool) -> None:
        self._source, self._by_line, self._parser = source, by_line, parser
        self._first = next(self.records(Pass.LOOK), (0, "", None))[1]
        try:
            record = parser.decode(self._first)
        except Refused:
            record = {}
        self._first_roles, x = parser.roles(record), record.get("x")
        self._has_x = x is not None or bool(parser.features)
        if self._first and (
            absent := set(parser.features) - record.keys() - set(x if type(x) is dict else ())
        ):
            log.warning(f"The first event has no feature {min(absent)!r}.")
        self.roles = (
            self._first_roles if any(role != name for role, name in self._first_roles.items()) else {}
        )
        if (
            record
            and all(type(value) in (dict, list) for value in record.values())
            and x is None
            and "quantiles" not in record
        ):
            log.warning("Each JSON object must be one event. From pandas, write them with orient='records'.")

    def wanted_model(self) -> str | None:
        """On a pipe, a lone "actual" may be early for a forecast still to come, so it asks for no model."""
        is_file, roles = self._source.is_file, self._first_roles
        if not self._first or roles.keys() & _FORECASTS:
            return None
        if is_file and any(self._mentions_forecast(text) for _, text, _ in self.records(Pass.LOOK)):
            return None
        if self._has_x:
            return "linear"
        return "auto" if is_file or roles.get("actual", "actual") != "actual" else None

    def records(self, purpose: Pass) -> Iterator[Record]:
        pieces = self._source.text(purpose)
        if not self._by_line:
            return _values(self._source.name, pieces)
        lines = enumerate(lines_of(pieces), 1)
        return (
            (number, line, None) for number, line in lines if line.strip() and not line.startswith(REMARK)
        )

    def events(self, text: str, cells: list[str] | None) -> list[Event]:
        return [self._parser.parse(text)]

    def chunk(self, records: list[Record]) -> Chunk:
        texts = [text for _, text, _ in records]
        return Chunk([number for number, _, _ in records], texts, list(map(self._parsed, texts)), {})

    def chunks(self) -> Iterator[Chunk]:
        return map(self.chunk, in_batches(self.records(Pass.READ)))

    def _parsed(self, text: str) -> Event | Refused:
        try:
            return self._parser.parse(text)
        except Refused as error:
            return error

    def _mentions_forecast(self, text: str) -> bool:
        return any(self._parser.roles([key]).keys() & _FORECASTS for key in set(_KEYS(text)) - _OTHERS)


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
        if len(text := text[start:]) > Parser.LONGEST:
            break
    if text and not text.startswith(REMARK):
        too_long = f", or is over {Parser.LONGEST:,} characters" * (len(text) > Parser.LONGEST)
        raise Failure(
            f"{source} line {line}: the value that starts here is not valid JSON ({cause}){too_long}"
        )
