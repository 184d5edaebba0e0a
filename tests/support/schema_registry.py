"""A small stand-in for a schema registry on 127.0.0.1, after Confluent's documented REST API."""

import json
import re
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class SchemaRegistry(ThreadingHTTPServer):
    """While `failing_with` is a status, every answer has it. It demands the header `authorization`."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}"
        self.failing_with = self.authorization = None
        self.entries, self.asked = [], 0
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def register(self, subject, body):
        version = 1 + sum(each["subject"] == subject for each in self.entries)
        number = len(self.entries) + 1
        entry = body | {"subject": subject, "version": version, "id": number}
        if entry.get("schemaType") == "AVRO":  # the default, which a registry leaves out
            del entry["schemaType"]
        self.entries.append(entry | {"guid": str(uuid.UUID(int=number))})
        return self.entries[-1]

    def find(self, path):
        for each in self.entries:
            version = f"/subjects/{each['subject']}/versions/{each['version']}"
            if path in (f"/schemas/ids/{each['id']}", f"/schemas/guids/{each['guid']}", version):
                return each
        return None

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked += 1
        if status := self.server.failing_with:
            self._send(status, {"message": "from a proxy"})
        elif self.server.authorization not in (None, self.headers["Authorization"]):
            self._send(401, {"error_code": 401, "message": "Unauthorized"})
        elif entry := self.server.find(unquote(urlsplit(self.path).path)):
            self._send(200, entry)
        else:
            self._send(404, {"error_code": 40403, "message": "Schema not found"})

    def do_POST(self):
        subject = re.fullmatch(r"/subjects/(.+)/versions", urlsplit(self.path).path)[1]
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self._send(200, self.server.register(unquote(subject), body))

    def _send(self, status, body):
        data = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass
