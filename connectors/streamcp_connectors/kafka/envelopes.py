"""The row inside Kafka Connect's and Debezium's envelopes, in the types that JSON has."""

from __future__ import annotations

import base64
import datetime
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from streamcp.engine import Refused

DATE_TYPES = ("org.apache.kafka.connect.data.Date", "io.debezium.time.Date")  # days since 1970
_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
_CHANGE_FIELDS = {"before", "after", "source", "ts_ms", "updated"}
_EPOCH = datetime.date(1970, 1, 1)

may_be_wrapped = re.compile(rb'"(?:payload|after)"').search


def is_connect(value: Any) -> bool:
    return type(value) is dict and value.keys() == {"schema", "payload"}


def payload_of(envelope: dict[str, Any]) -> Any:
    """Its schema is needed for dates and decimals, which Connect writes as a count of days and as bytes."""
    try:
        return _typed(envelope["payload"], envelope["schema"])
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        raise Refused(f"its payload does not fit its Connect schema: {error!r:.100}") from None


def is_change(value: Mapping[str, Any]) -> bool:
    """Whether it is a change to a table. The row is then in `after`, which is null if it was deleted."""
    has_row = "after" in value and (value["after"] is None or type(value["after"]) is dict)
    return has_row and ("op" in value or value.keys() <= _CHANGE_FIELDS)


def _typed(value: Any, schema: Any) -> Any:
    if value is None or not schema:
        return value
    name = schema.get("name")
    if name in DATE_TYPES and type(value) is int:
        return (_EPOCH + datetime.timedelta(days=value)).isoformat()
    if name == _DECIMAL and type(value) is str:
        return _decimal(base64.b64decode(value, validate=True), int(schema["parameters"]["scale"]))
    if name == _VARIABLE_DECIMAL:
        return _decimal(base64.b64decode(value["value"], validate=True), value["scale"])
    if type(value) is dict and schema.get("type") == "struct":
        schemas = {each["field"]: each for each in schema["fields"]}
        return {field: _typed(member, schemas.get(field)) for field, member in value.items()}
    return value


def _decimal(digits: bytes, scale: int) -> int | float:
    return _number(Decimal(int.from_bytes(digits, signed=True)).scaleb(-scale))


def _number(value: Decimal) -> int | float:
    """A decimal with no fraction may be an id or name a series, which a float cannot."""
    return int(value) if value.as_tuple().exponent == 0 else float(value)


def plain(value: Any) -> Any:
    """What Avro or a user's decoder has made, as JSON would hold it."""
    if value is None or type(value) in (str, float, int, bool):
        return value
    if isinstance(value, Mapping):
        if value.keys() == {"scale", "value"} and type(value["value"]) is bytes:
            return _decimal(value["value"], value["scale"])
        return {str(name): plain(member) for name, member in value.items()}
    if isinstance(value, list | tuple):
        return [plain(member) for member in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, Decimal):
        return _number(value)
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def at_path(value: Any, path: str) -> Any:
    """The member at a path such as `result.scores.0`. Raises LookupError."""
    if type(value) is dict and path in value:
        return value[path]
    first, _, rest = path.partition(".")
    if type(value) is list and first.isdecimal():
        member = value[int(first)]
    elif type(value) is dict:
        member = value[first]
    else:
        raise KeyError(path)
    return at_path(member, rest) if rest else member


def paths_in(value: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, member in value.items():
        if type(member) is dict:
            yield from paths_in(member, f"{prefix}{name}.")
        else:
            yield prefix + name, member
