"""What a policy is, and how several seats bid in one call."""
