"""Verification, cost reports, plots and export."""
