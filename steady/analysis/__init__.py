"""Textbook formulations, sensitivities and graphs of one instant."""
