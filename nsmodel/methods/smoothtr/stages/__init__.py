"""The stages of the default strategy, other than the plain trust-region descents."""
