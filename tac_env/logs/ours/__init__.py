"""Our own log format: a JSON object a line, each with a checksum."""
