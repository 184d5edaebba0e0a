"""A real Apache Kafka on 127.0.0.1, from its Maven artifacts. `make broker ARGS=PORT` runs one."""

import fcntl
import itertools
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

VERSION = "4.3.2"
ARTIFACTS = [
    ("org.apache.kafka", "kafka_2.13", VERSION),
    ("org.apache.kafka", "kafka-tools", VERSION),
    ("org.slf4j", "slf4j-simple", "1.7.36"),
]
USER, PASSWORD = "tester", "only-for-the-test-broker"
_JAVA = ["java", "-Xmx768m", "-XX:+UseSerialGC", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
_PORTS = itertools.count(12_000 + os.getpid() % 400 * 50)
_START_QUICKLY = [
    "-XX:TieredStopAtLevel=1",
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-BytecodeVerificationRemote",
]


def missing_tools():
    return " and ".join(tool for tool in ("java", "mvn") if not shutil.which(tool))


def jars():
    """Fetched once, into the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamcp" / f"kafka-{VERSION}"
    cache.mkdir(parents=True, exist_ok=True)
    with open(cache / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (cache / "jars").exists():
            needs = "".join(
                f"<dependency><groupId>{group}</groupId><artifactId>{name}</artifactId>"
                f"<version>{version}</version></dependency>"
                for group, name, version in ARTIFACTS
            )
            (cache / "pom.xml").write_text(
                "<project><modelVersion>4.0.0</modelVersion><groupId>streamcp</groupId>"
                f"<artifactId>broker</artifactId><version>1</version><dependencies>{needs}</dependencies></project>"
            )
            print(f"Fetching Apache Kafka {VERSION} into {cache}", flush=True)
            fetch = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=fetched"]
            subprocess.run(fetch, cwd=cache, check=True)
            (cache / "fetched").rename(cache / "jars")
    return cache / "jars"


def java(main, *arguments, quick=True):
    return [*_JAVA, *_START_QUICKLY * quick, "-cp", f"{jars()}/*", main, *map(str, arguments)]


def free_ports(count):
    """Below those that the system lends to clients, one of which could take a broker's while it restarts."""
    ports = []
    while len(ports) < count:
        with suppress(OSError), socket.create_server(("127.0.0.1", port := next(_PORTS))):
            ports.append(port)
    return ports


class Broker:
    """One KRaft node. With `secure`, it also takes a SASL login over TLS at `secure_address`."""

    def __init__(self, folder, port=None, secure=False, controller=None, settings=None):
        self.folder, self.process = Path(folder), None
        self.folder.mkdir(exist_ok=True)
        spare, spare_for_controller, secure_port = free_ports(3)
        self.port, controller = port or spare, controller or spare_for_controller
        self.address, self.secure_address = f"127.0.0.1:{self.port}", f"127.0.0.1:{secure_port}"
        listeners = f"PLAINTEXT://{self.address}" + f",SASL_SSL://{self.secure_address}" * secure
        usual = {
            "node.id": 1,
            "process.roles": "broker,controller",
            "listeners": f"{listeners},CONTROLLER://127.0.0.1:{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL",
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": f"1@127.0.0.1:{controller}",
            "log.dirs": self.folder / "data",
            "log.cleaner.dedupe.buffer.size": 1 << 24,
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
        }
        settings = usual | (self._security() if secure else {}) | (settings or {})
        self._config = self.folder / "server.properties"
        self._config.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        storage = java(
            "kafka.tools.StorageTool", "format", "-t", "c3RyZWFtY3AtYnJva2VyIQ", "-c", self._config
        )
        done = subprocess.run(storage, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    def _security(self):
        store, self.certificate = self.folder / "broker.p12", self.folder / "broker.pem"
        keytool = ["keytool", "-keystore", store, "-storepass", PASSWORD, "-alias", "broker"]
        subject = ["-keyalg", "EC", "-dname", "CN=127.0.0.1", "-ext", "san=ip:127.0.0.1"]
        for task in (["-genkeypair", *subject], ["-exportcert", "-rfc", "-file", self.certificate]):
            subprocess.run([*keytool, *task], check=True, capture_output=True)
        login = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
        return {
            "ssl.keystore.location": store,
            "ssl.keystore.password": PASSWORD,
            "sasl.enabled.mechanisms": "PLAIN",
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",  # so only the login needs rights
            "listener.name.sasl_ssl.plain.sasl.jaas.config": login,
        }

    def start(self, quick=True):
        return self.launch(quick).wait_for_port()

    def launch(self, quick=True):
        with (self.folder / "broker.log").open("a") as output:
            self.process = subprocess.Popen(
                java("kafka.Kafka", self._config, quick=quick), stdout=output, stderr=output
            )
        return self

    def wait_for_port(self):
        deadline = time.monotonic() + 120
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
                return self
            time.sleep(0.1)
        self.kill()
        raise RuntimeError(f"the broker did not start:\n{(self.folder / 'broker.log').read_text()[-3000:]}")

    def stop(self):
        """As an operator would: it hands its partitions over first."""
        self.process.terminate()
        self.process.wait(120)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def main(port=9092):
    if missing_tools():
        sys.exit(f"A broker needs Java 17 or later and Maven. Not found: {missing_tools()}.")
    try:
        socket.create_server(("127.0.0.1", int(port))).close()
    except OSError as error:
        sys.exit(f"Port {port} cannot be used: {error.strerror}. Name another: make broker ARGS=9192")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory() as folder,
        Broker(folder, int(port)) as broker,
    ):
        broker.start(quick=False)
        print(f"Kafka {VERSION} is at {broker.address}. Ctrl-C stops it and deletes its data.", flush=True)
        sys.exit(broker.process.wait())


if __name__ == "__main__":
    main(*sys.argv[1:])
