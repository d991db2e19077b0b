"""The search for the cheapest safe way to run the pumps. Start reading at run.py."""
