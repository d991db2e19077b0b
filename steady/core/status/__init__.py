"""Which valves, pumps and tank links are open, shut or regulating."""
