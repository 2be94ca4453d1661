"""Reporting levels of drinking-water methods: MRL confirmation and the LCMRL."""
