"""The version, in a file of its own so that any module can read it without importing the public interface."""

__version__ = "0.1.0"
