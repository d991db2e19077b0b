"""A model as tables: rows and columns, pandas frames, workbooks, and the differences between two models."""
