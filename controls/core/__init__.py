"""The compiled evaluation of controls."""
