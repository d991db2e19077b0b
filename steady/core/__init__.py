"""The compiled Newton core. It works in SI units and knows no IDs."""
