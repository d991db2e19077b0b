"""Conditions, actions and times as people write them."""
