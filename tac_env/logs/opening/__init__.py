"""Opening a file as lines of text, whatever its compression and encoding, within limits."""
