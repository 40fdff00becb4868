"""Diagrams of circuits, and plots."""
