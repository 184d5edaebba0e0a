"""Events in, events out: the one engine behind files, Kafka and the monitor."""
