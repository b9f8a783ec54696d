"""A trained agent as one file: writing it, checking it, and playing it."""

import os

# ONNX Runtime reports its use to Microsoft unless this is set before it is first imported.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
