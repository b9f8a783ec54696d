"""Playing many games reproducibly: here, in worker processes, or on a cluster."""
