"""Parquet files put together from columns that are already encoded."""
