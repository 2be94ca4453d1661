"""The steps that make and store tables. Dagster decides when each one runs."""
