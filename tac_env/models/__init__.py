"""A trained network as a policy, live or from an agent file."""
