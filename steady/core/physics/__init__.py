"""The laws of pipes, pumps, outlets and tanks."""
