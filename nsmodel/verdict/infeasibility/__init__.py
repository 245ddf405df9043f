"""Certificates that a problem has no solution."""
