"""All that touches the outside: files, Kafka, the monitor and the command."""
