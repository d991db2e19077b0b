"""Writes a network as map layers: GeoJSON and GeoPackage."""
