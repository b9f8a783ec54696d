"""Whether the code behind a policy has changed."""
