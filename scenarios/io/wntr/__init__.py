"""Reads a WNTR model object from its attributes, without importing WNTR.

WNTR's model is EPANET's, held in SI. It is spelled as the lines of an .inp file, in memory, so that the .inp
reader gives it the same meaning and the same checks as a file.
"""
