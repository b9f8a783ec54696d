"""Sample average approximation (section 5.3 and Appendix A)."""
