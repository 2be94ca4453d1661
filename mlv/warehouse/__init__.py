"""The DuckDB database in which a study keeps its tables."""

from mlv.warehouse.tables import FORMAT_VERSION, WAREHOUSE_FILE, Part, Stored, Warehouse

__all__ = ["FORMAT_VERSION", "WAREHOUSE_FILE", "Part", "Stored", "Warehouse"]
