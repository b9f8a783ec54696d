"""From what a user writes, such as a name, a class or a path, to a policy."""
