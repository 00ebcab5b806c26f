"""Restoring many files: the plan, the work on this machine or on a cluster, and the report."""
