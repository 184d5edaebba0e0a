"""Schemas from a registry that speaks Confluent's API, and reading the bytes that were written with them."""

from __future__ import annotations

import base64
import http.client
import io
import json
import ssl
import urllib.error
import urllib.request
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from streamcp.engine import Refused

from ..errors import Failure, UsageError
from .envelopes import DATE_TYPES, plain

FRAME_SIZE = 5  # a zero byte, and the schema's id
_GUID_SIZE = 17  # in a header: a byte of 1, and the GUID
_TIMEOUT = 5.0  # seconds
_SCHEMAS_KEPT = 1000
_NOT_FOUND = (40401, 40402, 40403)  # the registry's own codes; any other 404 may be a proxy's


class Unavailable(Exception):
    """A record cannot be read now, through no fault of its own."""


def is_framed(data: bytes) -> bool:
    return len(data) > FRAME_SIZE and data[0] == 0


def schema_in(data: bytes, header: bytes | None) -> tuple[str, bytes] | None:
    """Where in the registry the schema is, and the bytes that were written with it."""
    if header and len(header) == _GUID_SIZE and header[0] == 1:
        return f"schemas/guids/{uuid.UUID(bytes=header[1:])}", data
    if is_framed(data):
        return f"schemas/ids/{int.from_bytes(data[1:FRAME_SIZE])}", data[FRAME_SIZE:]
    return None


class Registry:
    def __init__(self, urls: str, settings: Mapping[str, Any]) -> None:
        """`urls` are one or several with commas, and `settings` are the clients'."""
        self._urls: list[str] = []
        login = settings.get("registry_basic_auth_user_info")
        for url in urls.split(","):
            try:
                parts = urlsplit(url.strip())
                is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
            except ValueError:
                is_valid = False
            if not is_valid:
                raise UsageError("--schema-registry must be a URL such as https://registry:8081")
            named, _, place = parts.netloc.rpartition("@")
            login = unquote(named) or login
            self._urls.append(f"{parts.scheme}://{place}{parts.path.rstrip('/')}")
        token = settings.get("registry_bearer_auth_token")
        basic = login and f"Basic {base64.b64encode(login.encode()).decode()}"
        self._authorization = f"Bearer {token.strip()}" if token else basic
        self._opener = urllib.request.build_opener(urllib.request.HTTPSHandler(context=_tls(settings)))
        self._avro_reader = lru_cache(_SCHEMAS_KEPT)(self._fetch_avro_reader)

    def decode(self, schema_path: str, data: bytes) -> Any:
        """What Avro holds, or the bytes themselves if they are JSON. Raises `Refused` or `Unavailable`."""
        read = self._avro_reader(schema_path)
        return read(data) if read else data

    def _fetch_avro_reader(self, path: str) -> Callable[[bytes], Any] | None:
        entry = self._get(path)
        kind = entry.get("schemaType") or "AVRO"
        if kind == "JSON":
            return None
        if kind != "AVRO":
            raise Refused(f"its schema is of type {kind!s:.20}; name a function that reads it with --decoder")
        try:
            import fastavro
        except ImportError:
            raise Failure("reading Avro needs fastavro: install streamcp with its extra, [avro]") from None
        named: dict[str, Any] = {}
        texts = self._with_references(entry, set())
        try:
            for text in texts:
                schema = fastavro.parse_schema(json.loads(text, object_hook=_with_dates), named)
        except Exception as error:
            raise Refused(f"the registry's {path} is not an Avro schema: {error!r:.100}") from None
        if len(texts) > 1:  # the reader must find the referenced types in the schema itself
            schema["__named_schemas"] = named  # type: ignore[index, call-overload]

        def read(data: bytes) -> Any:
            stream = io.BytesIO(data)
            try:
                value = plain(fastavro.schemaless_reader(stream, schema, None))
            except Exception as error:
                raise Refused(f"it does not fit its Avro schema, {path}: {error!r:.100}") from None
            if stream.tell() != len(data):
                raise Refused(f"it does not fit its Avro schema, {path}: bytes are left over")
            return value

        return read

    def _with_references(self, entry: dict[str, Any], seen: set[str]) -> list[str]:
        """The text of each schema, after those that it refers to."""
        texts = []
        for each in entry.get("references") or ():
            path = f"subjects/{quote(each['subject'], safe='')}/versions/{each['version']}"
            if path not in seen:
                seen.add(path)
                texts += self._with_references(self._get(path), seen)
        return [*texts, entry["schema"]]

    def _get(self, path: str) -> dict[str, Any]:
        cause = ""
        for url in self._urls:
            request = urllib.request.Request(f"{url}/{path}", headers={"Accept": "application/json"})
            if self._authorization:
                request.add_unredirected_header("Authorization", self._authorization)
            try:
                with self._opener.open(request, timeout=_TIMEOUT) as response:
                    entry = json.load(response)
                if type(entry) is dict and type(entry.get("schema")) is str:
                    return entry
                cause = f"{url} sent no schema"
            except urllib.error.HTTPError as error:
                with error:
                    _raise_if_final(error, url, path)
                cause = f"{url} answered {error.code}"
            except (OSError, ValueError, http.client.HTTPException) as error:
                cause = f"{url}: {getattr(error, 'reason', error)}"
        raise Unavailable(f"the schema registry is away ({cause})")


def _raise_if_final(error: urllib.error.HTTPError, url: str, path: str) -> None:
    if error.code in (401, 403):
        raise Failure(
            f"the schema registry at {url} refused the login ({error.code}). "
            "Give basic.auth.user.info or bearer.auth.token in --client-config"
        )
    code = None
    with suppress(OSError, ValueError, AttributeError, http.client.HTTPException):
        code = json.load(error).get("error_code")
    if error.code == 404 and code in _NOT_FOUND:
        raise Refused(f"the registry has no {path}; check that --schema-registry is the producer's")


def _with_dates(node: dict[str, Any]) -> dict[str, Any]:
    """Debezium marks its dates in a way that Avro does not know."""
    return node | {"logicalType": "date"} if node.get("connect.name") in DATE_TYPES else node


def _tls(settings: Mapping[str, Any]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.get("registry_ssl_ca_location"))
        if certificate := settings.get("registry_ssl_certificate_location"):
            key, password = (settings.get(f"registry_ssl_key_{each}") for each in ("location", "password"))
            context.load_cert_chain(certificate, key, password)
    except OSError as error:
        raise UsageError(f"the schema registry's certificates cannot be read: {error}") from None
    return context
