"""The `lfbloqs` command."""
