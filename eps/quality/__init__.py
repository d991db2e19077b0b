"""Water age, source tracing and a reacting chemical. `core/transport.py` states the method."""
