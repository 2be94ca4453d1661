"""The DuckDB database in which a study keeps its tables."""

from mlv.warehouse.database import FORMAT_VERSION, WAREHOUSE_FILE, OlderFormatError, Warehouse

__all__ = ["FORMAT_VERSION", "WAREHOUSE_FILE", "OlderFormatError", "Warehouse"]
