"""The `streamcore` command."""
