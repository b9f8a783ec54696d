"""Game records: ours and the official server's."""
