"""A method's compounds, and the names by which labs know them."""

from mlv.catalogue.compounds import METHODS, Catalogue, Compound, load_catalogue

__all__ = ["METHODS", "Catalogue", "Compound", "load_catalogue"]
