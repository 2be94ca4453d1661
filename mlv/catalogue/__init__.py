"""A method's compounds, and the names by which labs know them."""

from mlv.catalogue.compounds import Catalogue, Compound, load_catalogue
from mlv.catalogue.method_folder import METHODS

__all__ = ["METHODS", "Catalogue", "Compound", "load_catalogue"]
