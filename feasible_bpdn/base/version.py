"""The package's version, which saved instances record."""

__version__ = "0.1.0"
