"""What a scenario must satisfy before it runs."""
